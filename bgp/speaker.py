"""The speaker: what the rest of a program holds."""

import logging
from collections.abc import Callable, Iterator, Mapping
from ipaddress import IPv4Network

from bgp.adj_rib_in import AdjRibIn
from bgp.config import PeerConfig, SpeakerConfig
from bgp.connection import Connection
from bgp.context import Context
from bgp.endpoint import Endpoint
from bgp.exchange import Exchange
from bgp.export import check_sendable
from bgp.identifiers import RouteDistinguisher, RouteTarget
from bgp.interest import Interest
from bgp.loc_rib import LocRib
from bgp.peer import Peer
from bgp.restart import Restart
from bgp.rib import Paths, Rib
from bgp.route import (
    BlockKey,
    IPAddress,
    LabelBlock,
    LabelledRoute,
    Nlri,
    PathAttributes,
    Route,
    RouteKey,
    SpanRoute,
)
from bgp.status import PeerStatus
from bgp.wire.notification import Error

log = logging.getLogger(__name__)

_FIXED_SETTINGS = {"router_id": "router id", "asn": "AS number", "listen": "listen address"}


class Speaker:
    """Announces label blocks to its peers, keeps theirs, and reflects them if it has clients.

    The callbacks run on the event loop, and may announce and withdraw. Our own announcements
    take no part in what they are told, so a peer that uses one of our keys is still seen.

    - `on_change(key, best)`: the best received route changed; None when none is left.
    - `on_paths(key, paths)`: any received route changed; the best comes first.
    - `on_peers()`: a peer became, or stopped being, established or restarting. It comes before
      the changes to routes that follow from that.
    - `on_heard()`: a peer's first routes are in.
    """

    def __init__(
        self,
        config: SpeakerConfig,
        on_change: Callable[[BlockKey, Route | None], None] | None = None,
        *,
        on_paths: Callable[[BlockKey, tuple[Route, ...]], None] | None = None,
        on_labelled: Callable[[IPv4Network, tuple[LabelledRoute, ...]], None] | None = None,
        on_spans: Callable[[RouteDistinguisher, tuple[SpanRoute, ...]], None] | None = None,
        on_interest: Callable[[], None] | None = None,
        on_peers: Callable[[], None] | None = None,
        on_heard: Callable[[], None] | None = None,
    ) -> None:
        self._on_change = on_change
        self._on_paths = on_paths
        self._on_peers = on_peers
        self._on_heard = on_heard
        self._rib = Rib(config.asn, self._paths_changed)
        self._loc_rib = LocRib(config, self._rib, self._tell_peers)
        self._endpoint = Endpoint(config.listen)
        self._restart = Restart(self._follow_restart)
        self._context = Context(
            config,
            self._endpoint,
            self._loc_rib,
            self._restart,
            on_peer_changed=self._peer_changed,
            on_peer_heard=self._peer_heard,
        )
        # These outlive a peer that is removed or reset, until its routes have been swept.
        self._ribs_in: dict[IPAddress, AdjRibIn] = {}
        self._peers = {peer.address: self._new_peer(peer) for peer in config.peers}
        self._exchanges: list[Exchange] = []
        self._running = False

    @property
    def config(self) -> SpeakerConfig:
        return self._context.config

    async def start(self, restarting: bool = False, forwarding_preserved: bool = False) -> None:
        """Listens, and starts connecting. Raises OSError when it cannot bind or protect a peer.

        With `restarting`, End-of-RIB waits for `finish_restart`. With `forwarding_preserved`,
        peers keep the routes that we announced before, until that End-of-RIB.
        """
        if self._running:
            raise RuntimeError("the speaker is already running")
        await self._endpoint.listen(self.config.peers, self._accept)
        self._running = True
        self._restart.begin(self.config.convergence_time, restarting, forwarding_preserved)
        for rib_in in self._ribs_in.values():
            rib_in.sweep()
        for peer in self._peers.values():
            peer.start(restarted=restarting)
        self._check_convergence()

    async def converged(self) -> None:
        """Returns once every peer's first routes are in, or the convergence time is over."""
        await self._restart.converged.wait()

    def finish_restart(self) -> None:
        """Says that all of our routes have been announced again."""
        self._restart.finished = True
        self._follow_restart()

    async def stop(self, graceful: bool = False) -> None:
        """Sends each peer a Cease and closes every socket.

        With `graceful`, peers that negotiated graceful restart get no Cease, and keep our routes.
        No route is reported lost, so whatever was built from the routes can go on forwarding.
        """
        self._running = False
        self._restart.abandon()
        peers = list(self._peers.values())
        for peer in peers:
            peer.stop(Error.ADMINISTRATIVE_SHUTDOWN, "the speaker was stopped", graceful=graceful)
        for rib_in in self._ribs_in.values():
            rib_in.pause_sweep()
        for peer in peers:
            await peer.wait_stopped()
        await self._endpoint.close()

    async def reconfigure(self, new_config: SpeakerConfig) -> None:
        """Adds, removes and resets the peers that differ, and leaves the other sessions up.

        Raises ValueError for a change that needs a restart, and OSError when a peer cannot be
        protected. The old configuration then stays.
        """
        old_config = self.config
        for setting, name in _FIXED_SETTINGS.items():
            if getattr(new_config, setting) != getattr(old_config, setting):
                raise ValueError(f"the {name} cannot change without a restart")
        self._endpoint.expect(new_config.peers)
        self._context.config = new_config
        retired = self._replace_peers(new_config.peers)
        self._loc_rib.set_reflecting(new_config.is_reflector)
        for exchange in self._exchanges:
            exchange.sender.update_memberships()
            if new_config.cluster != old_config.cluster:
                exchange.cluster_changed()
        self._follow_restart()
        self._check_convergence()
        for peer in retired:
            await peer.wait_stopped()

    def set_import_targets(self, targets: frozenset[RouteTarget]) -> None:
        """Asks peers for only these routes (RFC 4684). Until it is called, we ask for all."""
        if targets != self._context.import_targets:
            self._context.import_targets = targets
            for exchange in self._exchanges:
                exchange.sender.update_memberships()

    def announce(self, nlri: Nlri, attributes: PathAttributes) -> None:
        """Replaces our route for the block's key. Raises ValueError if BGP cannot carry it."""
        if not isinstance(nlri, LabelBlock):
            raise NotImplementedError
        key, route = nlri.key, Route(nlri, attributes)
        if self._loc_rib.own.get(key) != route:
            check_sendable(route, self.config.asn)
            self._loc_rib.put_own(key, route)

    def withdraw(self, key: RouteKey) -> None:
        if isinstance(key, BlockKey) and key in self._loc_rib.own:
            self._loc_rib.put_own(key, None)

    def routes(self) -> Iterator[tuple[Route, bool]]:
        """Every received route and whether it is best. Safe to read across an `await`."""
        return self._rib.routes()

    def offer(self, key: RouteKey, routes: Mapping[IPAddress, Route | LabelledRoute]) -> None:
        raise NotImplementedError

    def interests(self) -> dict[IPAddress, Interest]:
        raise NotImplementedError

    def labelled_routes(self) -> Iterator[tuple[LabelledRoute, bool]]:
        raise NotImplementedError

    def span_routes(self) -> Iterator[tuple[SpanRoute, bool]]:
        raise NotImplementedError

    def best(self, key: BlockKey) -> Route | None:
        """The best received route for a key."""
        return self._rib.best(key)

    def is_stale(self, route: Route) -> bool:
        """Whether the route's session has ended, and no later one has announced it again."""
        rib_in = self._ribs_in.get(route.source.address) if route.source else None
        return rib_in is not None and rib_in.is_stale(route.block.key)

    def announced(self) -> list[Route]:
        """Our own routes."""
        return list(self._loc_rib.own.values())

    @property
    def route_count(self) -> int:
        """The number of received routes."""
        return len(self._rib)

    def peers(self) -> list[PeerStatus]:
        return [peer.status() for peer in self._peers.values()]

    def _new_peer(self, config: PeerConfig) -> Peer:
        rib_in = self._ribs_in.setdefault(config.address, AdjRibIn(self._rib, config.address))
        return Peer(self._context, config, rib_in)

    def _replace_peers(self, configs: tuple[PeerConfig, ...]) -> list[Peer]:
        """Returns the peers that it stopped."""
        wanted = {config.address: config for config in configs}
        retired = [peer for at, peer in self._peers.items() if wanted.get(at) != peer.config]
        for peer in retired if self._running else ():
            if peer.config.address in wanted:
                peer.stop(Error.CONFIGURATION_CHANGE, "the peer's configuration changed")
            else:
                peer.stop(Error.PEER_DECONFIGURED, "the peer was removed")
        kept = {peer.config: peer for peer in self._peers.values()}
        self._peers = {at: kept.get(new) or self._new_peer(new) for at, new in wanted.items()}
        self._ribs_in = {at: rib for at, rib in self._ribs_in.items() if at in wanted or len(rib)}
        for peer in self._peers.values() if self._running else ():
            if peer.config not in kept:
                peer.start(restarted=False)
        return retired

    def _accept(self, connection: Connection) -> None:
        if peer := self._peers.get(connection.remote_address):
            peer.accept(connection)
        else:
            log.warning("refused %s, which is not a configured peer", connection.remote_address)
            connection.close(Error.CONNECTION_REJECTED, "not a configured peer")

    def _tell_peers(self, key: BlockKey) -> None:
        for exchange in self._exchanges:
            exchange.sender.route_changed(key)

    def _follow_restart(self) -> None:
        for exchange in self._exchanges:
            exchange.sender.follow_restart()

    def _check_convergence(self) -> None:
        if all(peer.heard for peer in self._peers.values()):
            self._restart.converge()

    # A callback that trips must not take down a session and all its routes.

    def _peer_changed(self) -> None:
        self._exchanges = [peer.exchange for peer in self._peers.values() if peer.exchange]
        if self._on_peers is not None:
            try:
                self._on_peers()
            except Exception:
                log.exception("on_peers failed")

    def _peer_heard(self) -> None:
        self._check_convergence()
        if self._on_heard is not None:
            try:
                self._on_heard()
            except Exception:
                log.exception("on_heard failed")

    def _paths_changed(self, key: BlockKey, before: Paths, after: Paths) -> None:
        self._loc_rib.paths_changed(key, after)
        if self._on_paths is not None:
            try:
                self._on_paths(key, after)
            except Exception:
                log.exception("on_paths failed for %s", key)
        if self._on_change is not None and before[:1] != after[:1]:
            try:
                self._on_change(key, after[0] if after else None)
            except Exception:
                log.exception("on_change failed for %s", key)
