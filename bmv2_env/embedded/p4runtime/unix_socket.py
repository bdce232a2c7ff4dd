"""The server's Unix socket. Left alone, gRPC would take the place of a live one."""

import os
import socket
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from bmv2_env.embedded.errors import StartError

LONGEST_PATH = 107  # bytes


def address_of(path: Path) -> str:
    """To gRPC an address is a URI."""
    return f"unix:{quote(os.fsencode(path))}"


def check_free(path: Path) -> None:
    """Raises `StartError` unless nothing is there, or a socket that a dead process left."""
    if cause := _obstacle(path):
        raise StartError(f"cannot listen on {address_of(path)}: {cause}")


@contextmanager
def owner_only() -> Iterator[None]:
    """A chmod after the bind would let others connect in between."""
    umask = os.umask(0o077)
    try:
        yield
    finally:
        os.umask(umask)


def make_way(path: Path) -> None:
    """Leaves a directory in which the socket can be made. Raises `OSError` if it cannot be."""
    check_free(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    # gRPC does not say why it cannot bind, so try a plain socket first.
    with socket.socket(socket.AF_UNIX) as probe:
        probe.bind(os.fsencode(path))
    path.unlink()


def _obstacle(path: Path) -> str | None:
    if len(os.fsencode(path)) > LONGEST_PATH:
        return f"a socket's path has at most {LONGEST_PATH} bytes"
    try:
        if not stat.S_ISSOCK(path.lstat().st_mode):
            return "it exists, and is not a socket"
        with socket.socket(socket.AF_UNIX) as probe:
            probe.setblocking(False)
            probe.connect(os.fsencode(path))
    except (FileNotFoundError, ConnectionRefusedError):
        return None
    except BlockingIOError:
        pass  # its listener has a full backlog
    except OSError as error:
        return error.strerror
    return "another process is listening there"
