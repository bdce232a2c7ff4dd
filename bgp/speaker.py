"""The speaker: what the rest of a program holds."""

import logging
from collections.abc import Iterator

from bgp.adj_rib_out import check_sendable
from bgp.config import SpeakerConfig
from bgp.connection import Connection
from bgp.endpoint import Endpoint
from bgp.peer import Peer
from bgp.rib import OnChange, Rib
from bgp.route import BlockKey, LabelBlock, PathAttributes, Route
from bgp.status import PeerStatus
from bgp.wire.notification import Error

log = logging.getLogger(__name__)


class Speaker:
    """Announces label blocks to its peers, and keeps theirs.

    `on_change(key, best)` is called, on the event loop, whenever the best received route for a
    key changes; `best` is None when none is left. Our own announcements take no part in that
    choice, so a peer that uses one of our keys is still seen.
    """

    def __init__(self, config: SpeakerConfig, on_change: OnChange) -> None:
        self.config = config
        self._on_change = on_change
        self._rib = Rib(config.asn, self._report_change)
        self._announced: dict[BlockKey, Route] = {}
        self._endpoint = Endpoint(config.listen)
        self._peers = {
            peer.address: Peer(config, peer, self._endpoint, self._rib, self._announced)
            for peer in config.peers
        }
        self._running = False

    async def start(self) -> None:
        """Listens, and starts connecting. Raises OSError when it cannot bind."""
        if self._running:
            raise RuntimeError("the speaker is already running")
        await self._endpoint.listen(self._accept)
        self._running = True
        for peer in self._peers.values():
            peer.start()

    async def stop(self) -> None:
        """Sends each peer a Cease and closes every socket.

        No route is reported lost, so whatever was built from the routes can go on forwarding.
        """
        self._running = False
        for peer in self._peers.values():
            peer.stop()
        for peer in self._peers.values():
            await peer.wait_stopped()
        await self._endpoint.close()

    def announce(self, block: LabelBlock, attributes: PathAttributes) -> None:
        """Replaces our route for the block's key. Raises ValueError if BGP cannot carry it."""
        key, route = block.key, Route(block, attributes)
        if self._announced.get(key) != route:
            check_sendable(route, self.config.asn)
            self._announced[key] = route
            self._tell_peers(key)

    def withdraw(self, key: BlockKey) -> None:
        if self._announced.pop(key, None) is not None:
            self._tell_peers(key)

    def routes(self) -> Iterator[tuple[Route, bool]]:
        """Every received route and whether it is best. Safe to read across an `await`."""
        return self._rib.routes()

    def best(self, key: BlockKey) -> Route | None:
        """The best received route for a key."""
        return self._rib.best(key)

    def announced(self) -> list[Route]:
        """Our own routes."""
        return list(self._announced.values())

    @property
    def route_count(self) -> int:
        """The number of received routes."""
        return len(self._rib)

    def peers(self) -> list[PeerStatus]:
        return [peer.status() for peer in self._peers.values()]

    def _tell_peers(self, key: BlockKey) -> None:
        for peer in self._peers.values():
            peer.route_changed(key)

    def _accept(self, connection: Connection) -> None:
        if peer := self._peers.get(connection.remote_address):
            peer.accept(connection)
        else:
            log.warning("refused %s, which is not a configured peer", connection.remote_address)
            connection.close(Error.CONNECTION_REJECTED, "not a configured peer")

    def _report_change(self, key: BlockKey, best: Route | None) -> None:
        try:
            self._on_change(key, best)
        except Exception:
            # One route that the caller trips over must not take down a session and all its routes.
            log.exception("on_change failed for %s", key)
