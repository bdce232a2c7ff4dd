"""Accepts connections a few at a time, and waits quietly while the process has no descriptors.

An asyncio server takes its whole backlog in one turn, and logs a traceback for each failure.
"""

import asyncio
import errno
import logging
import socket
from collections.abc import Callable
from typing import Any

from netkit.timers import Timer

log = logging.getLogger(__name__)

BACKLOG = 1024  # every client of a restarted reflector calls at once
PER_TURN = 32
SHORTAGE_WAIT = 0.5
_ROOM_WAIT = 0.01
_SHORTAGES = (errno.EMFILE, errno.ENFILE, errno.ENOBUFS, errno.ENOMEM)

OnAccepted = Callable[[socket.socket, Any], None]
"""Is given a connection, which does not block, and the address that it comes from."""


class Acceptor:
    """Listens on a bound socket, which it owns. Callers wait in the backlog until `has_room`."""

    def __init__(
        self,
        name: str,
        listener: socket.socket,
        on_accepted: OnAccepted,
        has_room: Callable[[], bool] = lambda: True,
    ) -> None:
        self._name, self._listener = name, listener
        self._on_accepted, self._has_room = on_accepted, has_room
        self._loop = asyncio.get_running_loop()
        self._pause = Timer()
        self._is_short = self._is_closed = False
        listener.setblocking(False)
        listener.listen(BACKLOG)
        self._resume()

    def close(self) -> None:
        if not self._is_closed:
            self._is_closed = True
            self._pause.cancel()
            self._loop.remove_reader(self._listener.fileno())
            self._listener.close()

    def _resume(self) -> None:
        self._loop.add_reader(self._listener.fileno(), self._accept)

    def _wait(self, seconds: float) -> None:
        self._loop.remove_reader(self._listener.fileno())
        self._pause.start(seconds, self._resume, periodic=True)

    def _accept(self) -> None:
        for _ in range(PER_TURN):
            if not self._has_room():
                self._wait(_ROOM_WAIT)
                return
            try:
                sock, address = self._listener.accept()
            except BlockingIOError:
                self._is_short = False
                return
            except OSError as error:
                if error.errno not in _SHORTAGES:
                    continue  # Linux reports here what has befallen one waiting connection
                if not self._is_short:
                    log.warning("%s cannot accept connections: %s", self._name, error.strerror)
                self._is_short = True
                self._wait(SHORTAGE_WAIT)
                return
            sock.setblocking(False)
            self._on_accepted(sock, address)


def attach(make_protocol: Callable[[], asyncio.BaseProtocol]) -> OnAccepted:
    """Gives each connection a transport and a protocol, as an asyncio server does."""
    loop = asyncio.get_running_loop()
    tasks: set[asyncio.Task[None]] = set()  # the loop holds them only weakly

    async def connect(sock: socket.socket) -> None:
        try:
            await loop.connect_accepted_socket(make_protocol, sock)
        except OSError:  # it has been reset already
            sock.close()

    def on_accepted(sock: socket.socket, _: object) -> None:
        tasks.add(task := loop.create_task(connect(sock)))
        task.add_done_callback(tasks.discard)

    return on_accepted
