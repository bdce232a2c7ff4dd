"""A node's network namespace. It has no name, and lasts as long as the process that holds it."""

import ctypes
import os
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from bmv2_env.errors import LabError
from bmv2_env.netns import prepared
from bmv2_env.programs import find

_libc = ctypes.CDLL(None, use_errno=True)


class Namespace:
    def __init__(self) -> None:
        hold = prepared(["/bin/sh", "-c", "echo ready && exec sleep infinity"])
        self._holder = start_and_wait([find("unshare"), "--net", "--mount", *hold])

    @property
    def pid(self) -> int:
        return self._holder.pid

    def command(self, command: Sequence[str]) -> list[str]:
        return [*enter_command(self.pid), *command]

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Sockets and processes made inside the block belong to this network namespace."""
        with (
            Path("/proc/thread-self/ns/net").open("rb") as home,
            Path(f"/proc/{self.pid}/ns/net").open("rb") as away,
        ):
            _setns(away)
            try:
                yield
            finally:
                _setns(home)


def enter_command(pid: int) -> list[str]:
    return [find("nsenter"), "--target", str(pid), "--net", "--mount", "--"]


def start_and_wait(command: Sequence[str]) -> subprocess.Popen[bytes]:
    """Starts a process that prints "ready" once it is."""
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
    assert process.stdout
    with process.stdout:
        if process.stdout.readline() != b"ready\n":
            raise LabError(f"{command[0]} failed with status {process.wait()}")
    return process


def _setns(namespace: BinaryIO) -> None:
    if _libc.setns(namespace.fileno(), 0) != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
