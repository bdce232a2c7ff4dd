"""Where BGP would carry a router's routes, and with which next hop."""

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from bgp import AddressFamily, IPAddress, PeerConfig, RouteTarget
from controller.tools.verify.network import Router
from controller.tools.verify.sessions import Sessions


class Leg(NamedTuple):
    """A tunnel that frames need."""

    router: Router
    to: IPAddress


Way = tuple[Leg, ...]  # from the router that has the route, by each that swaps its labels
Reach = dict[Router, list[Way]]


class _Arrival(NamedTuple):
    passed: tuple[Router, ...]  # from the origin to the router that now has it
    source: PeerConfig | None
    next_hop: IPAddress | None  # None if a router whose file was not given may have changed it
    onward: Way  # from that next hop on

    @property
    def way(self) -> Way:
        return (Leg(self.passed[-1], self.next_hop), *self.onward) if self.next_hop else self.onward


class _Cargo(NamedTuple):
    target: RouteTarget | None  # None passes every filter
    is_member: bool  # an RFC 6074 route

    def crosses(self, peer: PeerConfig) -> bool:
        allowed = peer.route_target_filter
        return AddressFamily.L2VPN in peer.families and (
            allowed is None or self.target is None or self.target in allowed
        )


class Routes:
    """Peers whose files were not given are taken to pass everything to each other. A session
    that is wrong counts as up, since it has a finding of its own."""

    def __init__(self, sessions: Sessions) -> None:
        self._outside = {router: peers for router, peers in sessions.outside.items() if peers}
        self._peers: dict[Router, dict[Router, PeerConfig]] = {r: {} for r in sessions.listed}
        for router, listings in sessions.listed.items():
            for far, (peer, _) in listings.items():
                self._peers[router][far] = replace(peer, asn=far.asn or peer.asn)
                self._peers[far].setdefault(router, _presumed(router, far))
        every = {r: [*peers.values(), *sessions.outside[r]] for r, peers in self._peers.items()}
        self._passing = {
            router
            for router, peers in every.items()
            if any(each.route_reflector_client or each.is_relayed for each in peers)
        }
        self._spliced = {router: router.config.spliced_targets for router in every}
        filters = {peer.route_target_filter for peers in every.values() for peer in peers}
        # Targets that the same lists name go the same ways, and share one search.
        self._lists: defaultdict[RouteTarget | None, tuple[int, ...]] = defaultdict(tuple)
        self._lists[None] = (-1,)
        for number, targets in enumerate(filters.union(self._spliced.values())):
            for target in targets or ():
                self._lists[target] += (number,)
        self._known: dict[tuple[Router, tuple[int, ...], bool], Reach] = {}

    @property
    def is_complete(self) -> bool:
        """Whether every BGP peer's file was given."""
        return not self._outside

    def reach(self, origin: Router, target: RouteTarget | None, is_member: bool = False) -> Reach:
        """With no target, as if nothing were filtered."""
        key = origin, self._lists[target], is_member
        if (known := self._known.get(key)) is None:
            known = self._known[key] = self._search(origin, _Cargo(target, is_member))
        return known

    def may_meet(self, one: Router, other: Router) -> bool:
        """False for routers of two ASes that exchange no routes."""
        same_as = one.asn == other.asn or None in (one.asn, other.asn)
        return same_as or one in self.reach(other, None)

    def _search(self, origin: Router, cargo: _Cargo) -> Reach:
        start = _Arrival((origin,), None, None, ())
        reach: Reach = {}
        leaving = self._spread([start], cargo, reach)
        if leaving:
            returning = list(self._from_outside(leaving, cargo))
            guessed: Reach = {}
            self._spread(returning, cargo, guessed)
            reach = guessed | reach
        return reach

    def _spread(self, first: list[_Arrival], cargo: _Cargo, reach: Reach) -> _Arrival | None:
        """Returns the route as it first goes to a peer whose file was not given."""
        queue, leaving = deque(first), None
        seen: set[tuple[Router, Router, IPAddress | None]] = set()
        while queue:
            arrival = queue.popleft()
            router = arrival.passed[-1]
            if arrival.source:
                reach.setdefault(router, []).append(arrival.way)
                if router not in self._passing:
                    continue
            for peer in self._outside.get(router, ()):
                leaving = leaving or self._send(arrival, peer, cargo)
            for far, peer in self._peers[router].items():
                source, sent = self._peers[far][router], self._send(arrival, peer, cargo)
                if sent and far not in sent.passed and cargo.crosses(source):
                    if (key := (router, far, sent.next_hop)) not in seen:
                        queue.append(sent._replace(passed=(*sent.passed, far), source=source))
                    seen.add(key)
        return leaving

    def _send(self, arrival: _Arrival, peer: PeerConfig, cargo: _Cargo) -> _Arrival | None:
        router, source = arrival.passed[-1], arrival.source
        own = peer.next_hop or router.config.router_id
        if not cargo.crosses(peer):
            return None
        if source is None:
            return arrival._replace(next_hop=own)
        if peer.asn != router.asn and any(each.asn == peer.asn for each in arrival.passed):
            return None
        if not all(each.is_relayed for each in (source, peer) if each.asn != router.asn):
            return None
        if source.next_hop_self or peer.next_hop_self:
            if cargo.is_member and cargo.target and cargo.target not in self._spliced[router]:
                return None
            return arrival._replace(next_hop=own, onward=arrival.way)
        reflects = source.route_reflector_client or peer.route_reflector_client
        return arrival if reflects or not source.asn == peer.asn == router.asn else None

    def _from_outside(self, leaving: _Arrival, cargo: _Cargo) -> Iterator[_Arrival]:
        for router, peers in self._outside.items():
            for peer in peers if router not in leaving.passed else ():
                if cargo.crosses(peer):
                    # A peer that has a tunnel of its own may be a border, or a u-PE's PE.
                    reflects = leaving.passed[-1].asn == peer.asn == router.asn and not any(
                        each.to.network_address == peer.address for each in router.config.tunnels
                    )
                    next_hop = leaving.next_hop if reflects else None
                    yield _Arrival((*leaving.passed, router), peer, next_hop, leaving.onward)


def _presumed(router: Router, far: Router) -> PeerConfig:
    """How `far` would list a router that it does not, at its most permissive."""
    asn, internal = router.asn or 1, router.asn == far.asn
    reflects = internal and bool(far.config.bgp and far.config.bgp.is_reflector)
    address = router.config.router_id
    return PeerConfig(
        address, asn, route_reflector_client=reflects, next_hop_unchanged=not internal
    )
