"""Turns gRPC's errors into the link's plain ones."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote

import grpc
from finsy.proto import p4r, rpc_code

from controller.config.model import SwitchConfig
from controller.errors import first_cause
from controller.link.connection import CallError, Code, LinkError, UpdateError
from controller.link.p4runtime.tls import explain_failure

NO_ANSWER = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED)

_CODE_NAMES: dict[int, str] = {code: name for name, code in rpc_code.Code.items()}


def update_error(error: p4r.Error) -> UpdateError:
    name = _CODE_NAMES.get(error.canonical_code, f"code {error.canonical_code}")
    return UpdateError(_code(name), f"{error.message} ({name})" if error.message else name)


@contextmanager
def plain_errors(config: SwitchConfig) -> Iterator[None]:
    try:
        yield
    except (grpc.aio.AioRpcError, ExceptionGroup) as raised:
        if not isinstance(error := first_cause(raised), grpc.aio.AioRpcError):
            raise
        name, details, address = error.code().name, error.details(), config.address
        if error.code() not in NO_ANSWER:
            raise CallError(_code(name), f"{details} ({name})") from error
        if _is_forbidden_socket(address):
            cause = f"no connection to {address}: permission denied; run as the switch's user"
            raise LinkError(cause) from error
        raise LinkError(explain_failure(address, config.tls, details or "")) from error


def _code(name: str) -> Code:
    return Code.__members__.get(name, Code.OTHER)


def _is_forbidden_socket(address: str) -> bool:
    if not address.startswith("unix:/"):
        return False
    path = Path(unquote(address.removeprefix("unix:")))
    try:
        path.stat()
    except OSError as error:
        return isinstance(error, PermissionError)
    return not os.access(path, os.W_OK)
