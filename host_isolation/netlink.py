"""Netlink's framing, and requests that the kernel answers at once.

pyroute2 is not used: it takes half a second to load, and its calls run an event loop of their own.
"""

import os
import socket
import struct
from collections.abc import Iterator

HEADER = struct.Struct("IHHII")  # length, type, flags, sequence number, port id
LARGEST_DATAGRAM = 2**16

# From linux/netlink.h.
ERROR, DONE = 2, 3
REQUEST, ACK, INTERRUPTED, DUMP = 0x1, 0x4, 0x10, 0x300
EXCLUSIVE, CREATE = 0x200, 0x400
NETLINK_NETFILTER = 12
_NESTED, _ATTRIBUTE_TYPE = 0x8000, 0x3FFF
_ATTRIBUTE = struct.Struct("HH")  # length, type
_STATUS = struct.Struct("i")


def message(kind: int, flags: int, body: bytes) -> bytes:
    return HEADER.pack(HEADER.size + len(body), kind, REQUEST | flags, 0, 0) + body


def attribute(kind: int, value: bytes | str) -> bytes:
    data = os.fsencode(value) + b"\0" if isinstance(value, str) else value
    return _ATTRIBUTE.pack(_ATTRIBUTE.size + len(data), kind) + data + bytes(-len(data) % 4)


def nested(kind: int, *members: bytes) -> bytes:
    return attribute(kind | _NESTED, b"".join(members))


def attributes(data: bytes) -> dict[int, bytes]:
    found, start = {}, 0
    while start < len(data):
        length, kind = _ATTRIBUTE.unpack_from(data, start)
        found[kind & _ATTRIBUTE_TYPE] = data[start + _ATTRIBUTE.size : start + length]
        start += length + -length % 4
    return found


def split(datagram: bytes) -> Iterator[tuple[int, int, bytes]]:
    """The type and flags of each message, and its bytes, header and all."""
    start = 0
    while start < len(datagram):
        length, kind, flags, _, _ = HEADER.unpack_from(datagram, start)
        yield kind, flags, datagram[start : start + length]
        start += length + -length % 4


def raise_if_refused(last_message: bytes) -> None:
    if code := -_STATUS.unpack_from(last_message, HEADER.size)[0]:
        raise OSError(code, os.strerror(code))


def ask(request: bytes, protocol: int = socket.NETLINK_ROUTE) -> list[bytes]:
    """The bodies of the answers to a request with `ACK` or `DUMP`. Raises OSError if refused.

    It asks again for as long as a change spoils a dump.
    """
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, protocol) as kernel:
        kernel.send(request)
        bodies: list[bytes] = []
        is_spoilt = False
        while True:
            for kind, flags, answer in split(kernel.recv(LARGEST_DATAGRAM)):
                is_spoilt |= bool(flags & INTERRUPTED)
                if kind not in (ERROR, DONE):
                    bodies.append(answer[HEADER.size :])
                    continue
                raise_if_refused(answer)
                if not is_spoilt:
                    return bodies
                bodies, is_spoilt = [], False
                kernel.send(request)
