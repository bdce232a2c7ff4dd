"""Serves a bounded number of clients. One that keeps us waiting gives way to a newcomer."""

import asyncio
import logging
import math
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, closing, contextmanager, suppress
from typing import Any, NamedTuple

from netkit.acceptor import Acceptor
from netkit.timers import now

log = logging.getLogger(__name__)

LONGEST_REQUEST = 64 << 10
STALL = 1.0  # seconds without reading, after which a client may have to give way
_PIECE = 64 << 10


class Limits(NamedTuple):
    """How many clients are served at once."""

    total: int
    per_source: int
    grace: float  # seconds that a client has to ask, before it may have to give way
    refusal: bytes = b""  # for one too many from its source


class Client:
    """One connection, and since when it has kept us waiting."""

    def __init__(self, sock: socket.socket, source: object, grace: float) -> None:
        self.source = source
        self.expendable_at = math.inf
        self._socket, self._grace = sock, grace
        self._loop = asyncio.get_running_loop()

    async def request(self, is_whole: Callable[[bytearray], object], patience: float) -> bytes:
        """Reads until it is whole, too long or ended. `patience` is for all of it."""
        request = bytearray()
        async with asyncio.timeout(patience):
            with self._waiting(self._grace):
                while data := await self._loop.sock_recv(self._socket, _PIECE):
                    request += data
                    if is_whole(request) or len(request) > LONGEST_REQUEST:
                        break
                    await asyncio.sleep(0)  # `sock_recv` does not yield while it has data
        return bytes(request[:LONGEST_REQUEST])

    async def send(self, data: bytes) -> None:
        for start in range(0, len(data), _PIECE):
            with self._waiting(STALL):
                await self._loop.sock_sendall(self._socket, data[start : start + _PIECE])

    async def hung_up(self) -> None:
        await self._loop.sock_recv(self._socket, 1)

    @contextmanager
    def _waiting(self, grace: float) -> Iterator[None]:
        self.expendable_at = now() + grace
        try:
            yield
        finally:
            self.expendable_at = math.inf


Serve = Callable[[Client], Awaitable[None]]


@asynccontextmanager
async def serving(
    name: str, listener: socket.socket, serve: Serve, limits: Limits
) -> AsyncIterator[None]:
    """Serves a bound socket, and closes it and every connection at the end."""
    clients = _Clients(name, serve, limits)
    try:
        with closing(Acceptor(name, listener, clients.admit, clients.has_room)):
            yield
    finally:
        await clients.dismiss_all()


class _Clients:
    """The clients that are being served, each by a task."""

    def __init__(self, name: str, serve: Serve, limits: Limits) -> None:
        self._name, self._serve, self._limits = name, serve, limits
        self._tasks: dict[Client, asyncio.Task[None]] = {}

    def has_room(self) -> bool:
        return len(self._tasks) < self._limits.total or bool(self._idlest([*self._tasks]))

    def admit(self, sock: socket.socket, address: Any) -> None:
        limits, source = self._limits, address[0] if isinstance(address, tuple) else None
        rivals = [each for each in self._tasks if each.source == source]
        is_full = len(rivals) >= limits.per_source
        if not is_full and (is_full := len(self._tasks) >= limits.total):
            rivals = [*self._tasks]
        if is_full:
            if (idlest := self._idlest(rivals)) is None:
                with sock, suppress(OSError):
                    sock.send(limits.refusal)
                    sock.recv(LONGEST_REQUEST)  # closing over unread data would send a reset
                return
            self._tasks.pop(idlest).cancel()
        client = Client(sock, source, limits.grace)

        def end(_: object) -> None:
            self._tasks.pop(client, None)
            sock.close()

        self._tasks[client] = asyncio.create_task(self._attend(client))
        self._tasks[client].add_done_callback(end)

    async def dismiss_all(self) -> None:
        for task in self._tasks.values():
            task.cancel()
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)

    @staticmethod
    def _idlest(clients: list[Client]) -> Client | None:
        client = min(clients, key=lambda each: each.expendable_at)
        return client if client.expendable_at <= now() else None

    async def _attend(self, client: Client) -> None:
        try:
            await self._serve(client)
        except (ConnectionError, TimeoutError):
            pass
        except Exception:
            log.exception("%s failed to answer", self._name)
