"""Network namespaces that have no name, and so end with this process."""

import ctypes
import os
import socket
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bmv2_env.errors import LabError
from bmv2_env.programs import find

_CLONE_NEWNET = 0x40000000
_OF_THIS_THREAD = "/proc/thread-self/ns/net"
_libc = ctypes.CDLL(None, use_errno=True)

# IPv6 would send frames of its own, and br_netfilter would slow a bridge down.
_SETTINGS = {
    "ipv6/conf/default/disable_ipv6": "1",
    "bridge/bridge-nf-call-arptables": "0",
    "bridge/bridge-nf-call-iptables": "0",
    "bridge/bridge-nf-call-ip6tables": "0",
}


class Namespace:
    def __init__(self) -> None:
        with _coming_back():
            _check(_libc.unshare(_CLONE_NEWNET))
            self._descriptor = os.open(_OF_THIS_THREAD, os.O_RDONLY)
            for name, value in _SETTINGS.items():
                if (setting := Path("/proc/sys/net", name)).exists():
                    setting.write_text(value)
        self.path = f"/proc/{os.getpid()}/fd/{self._descriptor}"

    def close(self) -> None:
        os.close(self._descriptor)

    @contextmanager
    def entered(self) -> Iterator[None]:
        """By the calling thread alone, and what it starts."""
        with _coming_back():
            _check(_libc.setns(self._descriptor, _CLONE_NEWNET))
            yield

    def index_of(self, interface: str) -> int:
        with self.entered():
            return socket.if_nametoindex(interface)

    def run(self, command: str, lines: Sequence[str] = ()) -> str:
        """`lines` are its input, and its output is returned."""
        program, *arguments = command.split()
        with self.entered():
            done = subprocess.run(
                [tool(program), *arguments], input="\n".join(lines), capture_output=True, text=True
            )
        if done.returncode:
            raise LabError(f"{command} failed: {(done.stderr or done.stdout).strip()[-500:]}")
        return done.stdout

    def ip(self, *lines: str) -> None:
        self.run("ip -batch -", lines)

    @contextmanager
    def running(self, command: Sequence[str], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
        mortal = [find("setpriv"), "--pdeathsig", "KILL", *command]
        with self.entered():
            process = subprocess.Popen(mortal, stdin=subprocess.DEVNULL, **options)
        with process:
            try:
                yield process
            finally:
                process.kill()


def tool(program: str) -> str:
    try:
        return find(program)
    except KeyError:  # not one that labs need
        raise LabError(f"{program} is not installed: run `make bench`") from None


def connect(here: Namespace, name: str, there: Namespace, peer: str, mtu: int = 1500) -> None:
    """With a veth pair, whose offloads are as Linux sets them."""
    here.ip(f"link add {name} mtu {mtu} up type veth peer name {peer} mtu {mtu} netns {there.path}")
    there.ip(f"link set {peer} up")


@contextmanager
def _coming_back() -> Iterator[None]:
    with Path(_OF_THIS_THREAD).open() as home:
        try:
            yield
        finally:
            if not os.path.samestat(os.fstat(home.fileno()), Path(_OF_THIS_THREAD).stat()):
                _check(_libc.setns(home.fileno(), _CLONE_NEWNET))


def _check(result: int) -> None:
    if result:
        cause = os.strerror(ctypes.get_errno())
        raise LabError(f"cannot use a network namespace ({cause}): run this as root")
