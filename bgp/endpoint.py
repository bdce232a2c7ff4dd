"""The speaker's sockets: the listener, and the making of outgoing connections."""

import asyncio
from collections.abc import Callable

from bgp.connection import Connection
from bgp.route import IPAddress

OnConnection = Callable[[Connection], None]


class Endpoint:
    def __init__(self, listen: tuple[IPAddress, int] | None) -> None:
        self._listen = listen
        self._server: asyncio.Server | None = None
        self._unclosed: set[asyncio.Future[None]] = set()

    async def listen(self, on_accepted: OnConnection) -> None:
        if self._listen is not None:
            address, port = self._listen
            self._server = await asyncio.get_running_loop().create_server(
                lambda: self._connection(on_accepted), str(address), port
            )

    async def connect(self, address: IPAddress, port: int, on_made: OnConnection) -> None:
        await asyncio.get_running_loop().create_connection(
            lambda: self._connection(on_made), str(address), port, local_addr=self._source(address)
        )

    async def close(self) -> None:
        """Stops listening, and waits for the connections, which their owners must have ended."""
        if self._server is not None:
            self._server.close()
            self._server = None
        while self._unclosed:
            await asyncio.wait(self._unclosed)

    def _source(self, destination: IPAddress) -> tuple[str, int] | None:
        """A peer knows us by our listen address, so connect from it."""
        if self._listen is None:
            return None
        address = self._listen[0]
        if address.is_unspecified or address.version != destination.version:
            return None
        return str(address), 0

    def _connection(self, on_made: OnConnection) -> Connection:
        def track(connection: Connection) -> None:
            self._unclosed.add(connection.closed)
            connection.closed.add_done_callback(self._unclosed.discard)
            on_made(connection)

        return Connection(track)
