"""The speaker's sockets: the listener, and the making of outgoing connections."""

import asyncio
import socket
from collections.abc import Callable, Sequence

from bgp import protection
from bgp.config import PeerConfig
from bgp.connection import Connection
from bgp.route import IPAddress
from netkit import tcp
from netkit.acceptor import Acceptor, attach

OnConnection = Callable[[Connection], None]

MOST_REFUSED = 64  # connections that linger, so that their NOTIFICATION is read


class Endpoint:
    """Listens for peers' connections, and opens ours."""

    def __init__(self, listen: tuple[IPAddress, int] | None) -> None:
        self._listen = listen
        self._listener: socket.socket | None = None
        self._passwords: dict[IPAddress, str] = {}
        self._server: Acceptor | None = None
        self._refused: dict[Connection, None] = {}  # the oldest first
        self._unclosed: set[asyncio.Future[None]] = set()

    async def listen(self, peers: Sequence[PeerConfig], on_accepted: OnConnection) -> None:
        """Raises OSError when it cannot bind, or cannot protect a peer."""
        if self._listen is None:
            self.expect(peers)
            return
        address, port = self._listen
        self._listener = listener = tcp.open_socket(address.version)
        try:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
            if address.version == 6:
                listener.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, True)
            self.expect(peers)  # first, so that no unsigned connection gets in
            listener.bind((str(address), port))
            self._server = Acceptor("BGP", listener, attach(lambda: self._connection(on_accepted)))
        except BaseException:
            self._stop_listening()
            raise

    def expect(self, peers: Sequence[PeerConfig]) -> None:
        """Readies the listener for these peers. Raises OSError when one cannot be protected."""
        for peer in peers:
            protection.check_supported(peer)
        if self._listen is None or self._listener is None:
            return
        version = self._listen[0].version
        callers = [peer for peer in peers if peer.address.version == version]
        if any(peer.ttl_security for peer in callers):
            protection.prepare_for_ttl_security(self._listener, version)
        passwords = {peer.address: peer.password for peer in callers if peer.password}
        for address, password in passwords.items() - self._passwords.items():
            protection.set_password(self._listener, address, password)
            self._passwords[address] = password
        for address in self._passwords.keys() - passwords.keys():
            protection.set_password(self._listener, address, None)
            del self._passwords[address]

    async def connect(self, peer: PeerConfig, on_made: OnConnection) -> None:
        loop = asyncio.get_running_loop()
        sock = tcp.open_socket(peer.address.version)
        try:
            sock.setblocking(False)
            protection.protect(sock, peer)
            if source := self._source(peer.address):
                sock.bind(source)
            await loop.sock_connect(sock, (str(peer.address), peer.port))
        except BaseException:
            sock.close()
            raise
        await loop.create_connection(lambda: self._connection(on_made), sock=sock)

    async def close(self) -> None:
        """Stops listening, and waits for the connections, which their owners must have ended."""
        self._stop_listening()
        while self._unclosed:
            await asyncio.wait(self._unclosed)

    def _stop_listening(self) -> None:
        if self._server is not None:
            self._server.close()
        elif self._listener is not None:
            self._listener.close()
        self._server = self._listener = None
        self._passwords.clear()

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

        return Connection(track, self._note_refused)

    def _note_refused(self, connection: Connection) -> None:
        self._refused[connection] = None
        connection.closed.add_done_callback(lambda _: self._refused.pop(connection, None))
        if len(self._refused) > MOST_REFUSED:
            del self._refused[oldest := next(iter(self._refused))]
            oldest.abort()
