"""What the kernel knows of a TCP connection. Off Linux, all that it takes counts as delivered."""

import fcntl
import socket
import struct
import sys
from contextlib import suppress

from bgp.protection import Socket

_SIOCOUTQ = 0x5411
_SIOCOUTQNSD = 0x894B
_LAST_DATA_RECV = struct.Struct("52xI")  # in struct tcp_info, in milliseconds
_INT = struct.Struct("i")


def unacknowledged(sock: Socket) -> int:
    """The bytes in the send buffer, whether or not they have been transmitted."""
    return _count(sock, _SIOCOUTQ)


def untransmitted(sock: Socket) -> int:
    return _count(sock, _SIOCOUTQNSD)


def silence(sock: Socket) -> float | None:
    """The seconds since data last arrived, read or not."""
    if sys.platform != "linux":
        return None
    info = sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _LAST_DATA_RECV.size)
    return int(_LAST_DATA_RECV.unpack(info)[0]) / 1000


def reset_on_close(sock: Socket) -> None:
    """Or the kernel would go on offering its buffer to a peer that takes none of it."""
    with suppress(OSError):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


def _count(sock: Socket, request: int) -> int:
    if sys.platform != "linux":
        return 0
    return int(_INT.unpack(fcntl.ioctl(sock.fileno(), request, bytes(_INT.size)))[0])
