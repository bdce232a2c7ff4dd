"""Asks a running controller."""

import json
import socket
from pathlib import Path
from typing import Any

from controller.errors import UserError
from controller.management.address import SOCKET_NAME, socket_address

TIMEOUT = 120


def ask(state_dir: Path, **request: object) -> Any:
    try:
        with socket.socket(socket.AF_UNIX) as connection, socket_address(state_dir) as address:
            connection.settimeout(TIMEOUT)
            connection.connect(address)
            connection.sendall(json.dumps(request).encode() + b"\n")
            with connection.makefile("rb") as stream:
                response = json.load(stream)
    except (FileNotFoundError, ConnectionRefusedError) as error:
        raise UserError(
            f"no controller is running for {state_dir}: start one with `p4vpls run`"
        ) from error
    except OSError as error:
        cause = error.strerror or error
        raise UserError(f"cannot use {state_dir / SOCKET_NAME}: {cause}") from error
    except ValueError as error:
        raise UserError("the controller stopped before it had answered") from error
    if "error" in response:
        raise UserError(response["error"])
    return response["result"]
