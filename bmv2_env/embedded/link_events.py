"""Linux's news of interfaces that come, change and go."""

import errno
import socket
import struct
from dataclasses import dataclass, field

from host_isolation.netlink import HEADER, LARGEST_DATAGRAM, split

# From linux/rtnetlink.h.
_RTMGRP_LINK = 1
_NEW_LINK, _DELETE_LINK = 16, 17
_IFINFOMSG = struct.Struct("B3xi")  # family, index

_RECEIVE_BUFFER = 2**20


@dataclass
class News:
    """Interfaces are given by index."""

    changed: set[int] = field(default_factory=set)
    removed: set[int] = field(default_factory=set)
    """Deleted, or moved to another namespace. One may be back by now, with the same index."""
    incomplete: bool = False
    """Linux dropped events, so anything may have happened to any interface."""


class LinkEvents:
    def __init__(self) -> None:
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
        self._socket.bind((0, _RTMGRP_LINK))
        self._socket.setblocking(False)

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()

    def read(self) -> News:
        """What has happened since the last call. It does not wait."""
        news = News()
        while True:
            try:
                datagram = self._socket.recv(LARGEST_DATAGRAM)
            except BlockingIOError:
                return news
            except OSError as error:
                if error.errno != errno.ENOBUFS:
                    raise
                # Linux drops events, and says no more of it, until the queue has been emptied.
                news.incomplete = True
                continue
            for kind, _, event in split(datagram):
                if kind in (_NEW_LINK, _DELETE_LINK):
                    family, index = _IFINFOMSG.unpack_from(event, HEADER.size)
                    if family == socket.AF_UNSPEC:  # a bridge "deletes" a port that it releases
                        (news.changed if kind == _NEW_LINK else news.removed).add(index)
