"""Route netlink sockets that never block the event loop. Messages are bytes, header and all."""

import asyncio
import errno
import os
import socket
import struct
from collections.abc import Iterator

HEADER = struct.Struct("IHHII")  # length, type, flags, sequence number, port id

# From linux/netlink.h.
_ERROR, _DONE = 2, 3
_REQUEST, _ACK, _INTERRUPTED, _DUMP, _CREATE = 0x1, 0x4, 0x10, 0x300, 0x400
_STATUS = struct.Struct("i")

_LARGEST_DATAGRAM = 2**16
_BURST = 256


class Requests:
    """One request at a time. Raises OSError for what the kernel refuses."""

    def __init__(self) -> None:
        self._socket = _open(groups=0)

    async def dump(self, kind: int, body: bytes) -> list[bytes]:
        """Asks again for as long as a change spoils the answer."""
        while True:
            messages, interrupted = await self._ask(kind, _DUMP, body)
            if not interrupted:
                return messages

    async def create(self, kind: int, body: bytes) -> None:
        await self._ask(kind, _CREATE | _ACK, body)

    def close(self) -> None:
        self._socket.close()

    async def _ask(self, kind: int, flags: int, body: bytes) -> tuple[list[bytes], bool]:
        self._socket.send(HEADER.pack(HEADER.size + len(body), kind, _REQUEST | flags, 0, 0) + body)
        loop = asyncio.get_running_loop()
        messages: list[bytes] = []
        interrupted = False
        while True:
            await asyncio.sleep(0)  # the kernel always has the next part ready
            datagram = await loop.sock_recv(self._socket, _LARGEST_DATAGRAM)
            for kind, flags, message in _split(datagram):
                interrupted |= bool(flags & _INTERRUPTED)
                if kind in (_ERROR, _DONE):
                    if code := -_STATUS.unpack_from(message, HEADER.size)[0]:
                        raise OSError(code, os.strerror(code))
                    return messages, interrupted
                messages.append(message)


class Events:
    """The kernel's notices to some multicast groups."""

    def __init__(self, groups: tuple[int, ...]) -> None:
        self._socket = _open(sum(1 << group - 1 for group in groups))

    def fileno(self) -> int:
        return self._socket.fileno()

    def take(self) -> list[tuple[int, bytes]] | None:
        """The type and bytes of some waiting notices, or None if any were lost."""
        notices: list[tuple[int, bytes]] = []
        overrun = False
        # After an overrun, Linux drops notices without a word until the queue has been emptied.
        while overrun or len(notices) < _BURST:
            try:
                datagram = self._socket.recv(_LARGEST_DATAGRAM)
            except BlockingIOError:
                break
            except OSError as error:
                if error.errno != errno.ENOBUFS:
                    raise
                overrun = True
            else:
                notices += [(kind, message) for kind, _, message in _split(datagram)]
        return None if overrun else notices

    def close(self) -> None:
        self._socket.close()


def _open(groups: int) -> socket.socket:
    opened = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
    opened.setblocking(False)
    opened.bind((0, groups))
    return opened


def _split(datagram: bytes) -> Iterator[tuple[int, int, bytes]]:
    start = 0
    while start < len(datagram):
        length, kind, flags, _, _ = HEADER.unpack_from(datagram, start)
        yield kind, flags, datagram[start : start + length]
        start += length + -length % 4
