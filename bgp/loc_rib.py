"""The one route for each key of an address family that each peer is due."""

from collections.abc import Callable, Iterable, Mapping

from bgp.config import PeerConfig, SpeakerConfig
from bgp.decision import best_route
from bgp.rib import Paths, Rib
from bgp.route import AnyRoute, IPAddress, RouteKey, RouteSource

Table = dict[RouteKey, AnyRoute]


class LocRib:
    """Peers of one sort share a table. Over that, each has a table of the keys with an offer."""

    def __init__(
        self, config: SpeakerConfig, rib: Rib, on_change: Callable[[RouteKey], None]
    ) -> None:
        self.own: Table = {}
        self._reflecting = config.is_reflector
        self._transit = config.is_transit
        self._ourselves = RouteSource(config.router_id, config.asn, config.router_id)
        self._rib = rib
        self._on_change = on_change
        self._for_internal: Table = {}
        self._for_transit: Table = {}
        self._offers: dict[RouteKey, dict[IPAddress, AnyRoute]] = {}
        self._overrides: dict[IPAddress, Table] = {}

    def shared(self, peer: PeerConfig) -> Mapping[RouteKey, AnyRoute]:
        """A live view."""
        if peer.next_hop_unchanged:
            return self._for_transit
        if peer.asn == self._ourselves.asn and not peer.next_hop_self:
            return self._for_internal
        return self.own

    def overrides(self, peer: IPAddress) -> Table:
        """A live view of the peer's offers, with our own route in place of any that it beats."""
        return self._overrides.setdefault(peer, {})

    def put_own(self, key: RouteKey, route: AnyRoute | None) -> None:
        _put(self.own, key, route)
        self._select(key, self._rib.paths(key))
        self._override(key)
        self._on_change(key)

    def put_offers(self, key: RouteKey, routes: Mapping[IPAddress, AnyRoute]) -> None:
        before = self._offers.pop(key, {})
        for peer in before.keys() - routes.keys():
            del self._overrides[peer][key]
        if routes:
            # An equal offer keeps its identity, by which a sender knows not to repeat it.
            self._offers[key] = {
                peer: before[peer] if before.get(peer) == route else route
                for peer, route in routes.items()
            }
        if routes != before:
            self._override(key)
            self._on_change(key)

    def paths_changed(self, key: RouteKey, paths: Paths) -> None:
        source = paths[0].source if paths and self._reflecting and not self._transit else None
        if source and not source.next_hop_self and key not in self.own:
            # What `_select` comes to in the case that a reflector meets by the hundred thousand.
            if (best := paths[0]) is not self._for_internal.get(key):
                self._for_internal[key] = best
                self._on_change(key)
        elif (self._reflecting or self._transit) and self._select(key, paths):
            self._on_change(key)

    def reconfigure(self, config: SpeakerConfig, received: Iterable[RouteKey]) -> None:
        if (config.is_reflector, config.is_transit) != (self._reflecting, self._transit):
            self._reflecting, self._transit = config.is_reflector, config.is_transit
            if not self._transit:
                self._for_transit.clear()
            for key in (*self.own, *received):
                if self._select(key, self._rib.paths(key)):
                    self._on_change(key)

    def _override(self, key: RouteKey) -> None:
        if offers := self._offers.get(key):
            for peer, offer in offers.items():
                self.overrides(peer)[key] = self.own.get(key, offer)

    def _select(self, key: RouteKey, paths: Paths) -> bool:
        """Returns whether a choice changed."""
        own = internal = self.own.get(key)
        best = paths[0] if paths else None
        if best and best.source and best.source.next_hop_self:
            rivals = _passable(paths)
            best = best_route(rivals, self._ourselves.asn) if rivals else None
        if best and self._reflecting:
            internal = best if own is None else self._contest(own, paths)
        elif best and self._transit and best.source and best.source.next_hop_unchanged:
            internal = own or best
        changed = self._transit and _put(self._for_transit, key, own or best)
        return _put(self._for_internal, key, internal) or changed

    def _contest(self, own: AnyRoute, paths: Paths) -> AnyRoute:
        # Ours competes as it would at any other reflector, so that they all choose alike.
        entrant = own._replace(source=self._ourselves)
        winner = best_route([entrant, *_passable(paths)], self._ourselves.asn)
        return own if winner is entrant else winner


def _passable(paths: Paths) -> list[AnyRoute]:
    return [route for route in paths if route.source and not route.source.next_hop_self]


def _put(table: Table, key: RouteKey, route: AnyRoute | None) -> bool:
    """Returns whether the table changed."""
    if route is table.get(key):
        return False
    if route is None:
        del table[key]
    else:
        table[key] = route
    return True
