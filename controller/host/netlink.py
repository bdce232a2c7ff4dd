"""Route netlink sockets that never block the event loop. Messages are bytes, header and all."""

import asyncio
import errno
import socket

from host_isolation import netlink

_BURST = 256


class Requests:
    """A socket for one request at a time. Raises OSError for what the kernel refuses."""

    def __init__(self) -> None:
        self._socket = _open(groups=0)

    async def dump(self, kind: int, body: bytes) -> list[bytes]:
        """Asks again for as long as a change spoils the answer."""
        while True:
            messages, interrupted = await self._ask(kind, netlink.DUMP, body)
            if not interrupted:
                return messages

    async def create(self, kind: int, body: bytes) -> None:
        await self._ask(kind, netlink.CREATE | netlink.ACK, body)

    def close(self) -> None:
        self._socket.close()

    async def _ask(self, kind: int, flags: int, body: bytes) -> tuple[list[bytes], bool]:
        self._socket.send(netlink.message(kind, flags, body))
        loop = asyncio.get_running_loop()
        messages: list[bytes] = []
        interrupted = False
        while True:
            await asyncio.sleep(0)  # the kernel always has the next part ready
            datagram = await loop.sock_recv(self._socket, netlink.LARGEST_DATAGRAM)
            for kind, flags, message in netlink.split(datagram):
                interrupted |= bool(flags & netlink.INTERRUPTED)
                if kind in (netlink.ERROR, netlink.DONE):
                    netlink.raise_if_refused(message)
                    return messages, interrupted
                messages.append(message)


class Events:
    """The kernel's notices to some multicast groups."""

    def __init__(self, groups: tuple[int, ...], protocol: int = socket.NETLINK_ROUTE) -> None:
        self._socket = _open(sum(1 << group - 1 for group in groups), protocol)

    def fileno(self) -> int:
        return self._socket.fileno()

    def take(self) -> list[tuple[int, bytes]] | None:
        """The type and bytes of some waiting notices, or None if any were lost."""
        notices: list[tuple[int, bytes]] = []
        overrun = False
        # After an overrun, Linux drops notices without a word until the queue has been emptied.
        while overrun or len(notices) < _BURST:
            try:
                datagram = self._socket.recv(netlink.LARGEST_DATAGRAM)
            except BlockingIOError:
                break
            except OSError as error:
                if error.errno != errno.ENOBUFS:
                    raise
                overrun = True
            else:
                notices += [(kind, message) for kind, _, message in netlink.split(datagram)]
        return None if overrun else notices

    def close(self) -> None:
        self._socket.close()


def _open(groups: int, protocol: int = socket.NETLINK_ROUTE) -> socket.socket:
    opened = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, protocol)
    opened.setblocking(False)
    try:
        opened.bind((0, groups))
    except OSError:
        opened.close()
        raise
    return opened
