"""A netlink socket for the kernel's notices, which never blocks the event loop."""

import errno
import socket
import struct

from host_isolation.netlink import HEADER, LARGEST_DATAGRAM, split

_BURST = 256
_INDEX = struct.Struct("4xi")


def interface_of(notice: bytes) -> int:
    """The interface that a notice of a link, address, neighbour or tc filter is about."""
    return int(_INDEX.unpack_from(notice)[0])


class Events:
    """The kernel's notices to some multicast groups."""

    def __init__(self, groups: tuple[int, ...], protocol: int = socket.NETLINK_ROUTE) -> None:
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, protocol)
        self._socket.setblocking(False)
        try:
            self._socket.bind((0, sum(1 << group - 1 for group in groups)))
        except OSError:
            self.close()
            raise

    def fileno(self) -> int:
        return self._socket.fileno()

    def take(self) -> list[tuple[int, bytes]] | None:
        """The type and body of some waiting notices, or None if any were lost."""
        notices: list[tuple[int, bytes]] = []
        overrun = False
        # After an overrun, Linux drops notices without a word until the queue has been emptied.
        while overrun or len(notices) < _BURST:
            try:
                datagram = self._socket.recv(LARGEST_DATAGRAM)
            except BlockingIOError:
                break
            except OSError as error:
                if error.errno != errno.ENOBUFS:
                    raise
                overrun = True
            else:
                notices += [(kind, m[HEADER.size :]) for kind, _, m in split(datagram)]
        return None if overrun else notices

    def close(self) -> None:
        self._socket.close()
