"""The seam between a protocol and the machine: Linux's network stack, or one in memory."""

import asyncio
import fcntl
import os
import socket
import struct
import sys
from ipaddress import IPv4Address
from random import Random, SystemRandom
from typing import NamedTuple, Protocol

# From <linux/in.h>, <linux/sockios.h> and <linux/if.h>; the socket module lacks them.
IP_FREEBIND = 15
_SIOCOUTQ = 0x5411
_SIOCOUTQNSD = 0x894B
_SIOCGIFFLAGS = 0x8913
_SIOCGIFADDR = 0x8915
_UP_AND_RUNNING = 0x41

NETWORK_CONTROL = 0xC0
"""The type of service of routing protocols: DSCP CS6."""

_INT = struct.Struct("i")


class Socket(Protocol):
    """A socket, or asyncio's view of one."""

    def fileno(self) -> int: ...

    def setsockopt(self, level: int, option: int, value: int | bytes, /) -> None: ...

    def getsockopt(self, level: int, option: int, length: int, /) -> bytes: ...


class Interface(NamedTuple):
    """A network interface that is up: its index and its IPv4 address."""

    number: int
    address: IPv4Address


class Stack:
    """Linux's network stack: all that a protocol needs which is not a method of a socket."""

    has_threads = True
    """Whether another thread may use a socket."""

    def __init__(self) -> None:
        self.random: Random = SystemRandom()
        """For jitter, and for nonces and cookies."""

    def open(self, family: int, kind: int, protocol: int) -> socket.socket:
        return socket.socket(family, kind, protocol)

    def find_interface(self, name: str) -> Interface | None:
        """None unless it exists, is up and has an address."""
        request = struct.pack("16s24x", name.encode())
        try:
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
                (flags,) = struct.unpack_from("=16xH", fcntl.ioctl(probe, _SIOCGIFFLAGS, request))
                address = IPv4Address(fcntl.ioctl(probe, _SIOCGIFADDR, request)[20:24])
            number = socket.if_nametoindex(name)
        except OSError:
            return None
        return Interface(number, address) if flags & _UP_AND_RUNNING == _UP_AND_RUNNING else None

    def unacknowledged(self, sock: Socket) -> int:
        """The bytes in a TCP socket's send queue, transmitted or not. Zero off Linux."""
        return _count(sock, _SIOCOUTQ)

    def untransmitted(self, sock: Socket) -> int:
        """The bytes in a TCP socket's send queue that have yet to leave. Zero off Linux."""
        return _count(sock, _SIOCOUTQNSD)

    def read(self, sock: Socket, size: int) -> bytes:
        """Reads what a socket still holds, after asyncio has given up on it."""
        return os.read(sock.fileno(), size)

    def expect(self, timer: object) -> None:
        """Notes a timer that stands for unfinished work. Only virtual time has a use for that."""


_LINUX = Stack()


def stack() -> Stack:
    """The stack of the running event loop. Only a loop in virtual time brings its own."""
    try:
        return getattr(asyncio.get_running_loop(), "stack", _LINUX)
    except RuntimeError:
        return _LINUX


def _count(sock: Socket, request: int) -> int:
    if sys.platform != "linux":
        return 0
    return int(_INT.unpack(fcntl.ioctl(sock.fileno(), request, bytes(_INT.size)))[0])
