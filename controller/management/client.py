"""Asks a running controller."""

import json
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from controller.errors import UserError
from controller.management.address import SOCKET_NAME, socket_address

TIMEOUT = 300


def ask(state_dir: Path, **request: object) -> Any:
    with _answer_to(request, state_dir, TIMEOUT) as answer:
        return _result(answer.read())


def follow(state_dir: Path, **request: object) -> Iterator[Any]:
    """For a request whose answer goes on for as long as the controller runs."""
    with _answer_to(request, state_dir, None) as answer:
        yield from map(_result, answer)


@contextmanager
def _answer_to(request: object, state_dir: Path, timeout: float | None) -> Iterator[BinaryIO]:
    try:
        with socket.socket(socket.AF_UNIX) as connection, socket_address(state_dir) as address:
            connection.settimeout(timeout)
            connection.connect(address)
            connection.sendall(json.dumps(request).encode() + b"\n")
            with connection.makefile("rb") as answer:
                yield answer
    except (FileNotFoundError, ConnectionRefusedError) as error:
        raise UserError(
            f"no controller is running for {state_dir}: start one with `p4vpls run`"
        ) from error
    except OSError as error:
        cause = error.strerror or error
        raise UserError(f"cannot use {state_dir / SOCKET_NAME}: {cause}") from error


def _result(encoded: bytes) -> Any:
    try:
        response = json.loads(encoded)
    except ValueError as error:
        raise UserError("the controller stopped before it had answered") from error
    if "error" in response:
        raise UserError(response["error"])
    return response["result"]
