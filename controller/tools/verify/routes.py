"""Where BGP carries a router's routes, found by announcing probe routes in a network in memory."""

from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

import bgp
from bgp import IPAddress, RouteDistinguisher, RouteTarget
from controller.tools.verify.network import Router
from controller.tools.verify.sessions import Sessions
from controller.tools.verify.speakers import ANY_TARGET, Node, Speakers
from netkit.memory import Network

_RD = RouteDistinguisher.parse("1:1")
_BLOCK, _MEMBER = bgp.LabelBlock(_RD, 1, 1, 0, 0), bgp.Member(_RD, 1, bgp.VplsId.parse("1:1"))


class Leg(NamedTuple):
    """A tunnel that frames need."""

    router: Router
    to: IPAddress


Way = tuple[Leg, ...]  # from the router that has the route, by each that swaps its labels
Reach = dict[Router, list[Way]]


class _Trail(NamedTuple):
    """How a probe came to a node."""

    passed: tuple[Node, ...]
    onward: Way  # from its next hop on


@dataclass
class _Spread:
    """What has become of one probe so far."""

    reach: Reach = field(default_factory=dict)
    leaving: tuple[_Trail, IPAddress] | None = None  # first, for a peer whose file was not given
    trails: dict[tuple[Node, RouteDistinguisher], _Trail] = field(default_factory=dict)
    arrivals: set[tuple[Node, Node, RouteDistinguisher]] = field(default_factory=set)
    offers: set[tuple[Node, IPAddress]] = field(default_factory=set)


class Routes:
    """The routers that get each router's routes, by real speakers and real border policy.

    Peers whose files were not given are taken to pass everything to each other. A wrong session
    counts as up, and a border as having its tunnels, since those have findings of their own.
    """

    def __init__(self, sessions: Sessions, cleanup: ExitStack) -> None:
        self.is_complete = not any(sessions.outside.values())  # every BGP peer's file was given
        self._speakers, self._cleanup = Speakers(sessions), cleanup
        self._interests = dict.fromkeys(self._speakers.nodes, bgp.EVERYTHING)
        self._serving = {router for router in sessions.listed if router.config.services}
        configs = [router.config for router in sessions.listed]
        lists = {peer.route_target_filter for config in configs for peer in config.peers}
        # Targets that the same lists name go the same ways, and share one probe.
        self._classes: defaultdict[RouteTarget, tuple[int, ...]] = defaultdict(tuple)
        for number, targets in enumerate({*lists, *(c.spliced_targets for c in configs)}):
            for target in targets or ():
                self._classes[target] += (number,)
        self._classes[ANY_TARGET] = (-1,)
        self._known: dict[tuple[Router, tuple[int, ...], bool], Reach] = {}
        self._spread, self._serials = _Spread(), count()

    def reach(self, origin: Router, target: RouteTarget, is_member: bool = False) -> Reach:
        """For a label block, or with `is_member`, for an RFC 6074 route."""
        key = origin, self._classes[target], is_member
        if (known := self._known.get(key)) is None:
            nlri = _MEMBER if is_member else _BLOCK
            known = self._known[key] = self._network.run(self._probe(origin, target, nlri))
        return known

    def may_meet(self, one: Router, other: Router) -> bool:
        """False for routers of two ASes that exchange no routes."""
        same_as = one.asn == other.asn or None in (one.asn, other.asn)
        return same_as or one in self.reach(other, ANY_TARGET)

    @cached_property
    def _network(self) -> Network:
        network = self._cleanup.enter_context(Network(delay=(0, 0)))
        network.run(self._speakers.start(network, self._routes_changed))
        self._cleanup.callback(lambda: network.run(self._speakers.stop()))
        return network

    async def _probe(self, origin: Router, target: RouteTarget, nlri: Any) -> Reach:
        node, targets = self._speakers.of[origin], frozenset({target})
        self._spread = first = _Spread()
        probe = self._renamed(nlri, node, _Trail((node,), ()))
        node.speaker.announce(probe, bgp.PathAttributes(node.address, targets))
        await self._network.settled()
        if first.leaving is None or self._serving <= {origin, *first.reach}:
            return first.reach
        # What has left for one peer whose file was not given comes back from each of them.
        (trail, next_hop), self._spread = first.leaving, _Spread()
        for far in self._speakers.nodes.values():
            if far.router is None and (near := next(iter(far.peers))) not in trail.passed:
                hop = (
                    next_hop if far.may_reflect and far.asn == trail.passed[-1].asn else far.address
                )
                ases = tuple({each.asn for each in trail.passed} - {near.asn})
                path = (bgp.AsSegment(bgp.SegmentType.SET, ases),) if ases else ()
                attributes = bgp.PathAttributes(hop, targets, as_path=path)
                far.speaker.announce(self._renamed(nlri, far, trail), attributes)
        await self._network.settled()
        return self._spread.reach | first.reach

    def _renamed(self, nlri: Any, node: Node, trail: _Trail) -> Any:
        """Gives a probe a key of its own, so that one border's way does not hide another's."""
        nlri = nlri._replace(rd=RouteDistinguisher(next(self._serials).to_bytes(8)))
        self._spread.trails[node, nlri.rd] = trail
        return nlri

    def _routes_changed(self, node: Node, key: Any, paths: tuple[Any, ...]) -> None:
        spread = self._spread
        for route in paths:
            sender = self._speakers.nodes[route.source.address]
            trail = spread.trails.get((sender, key.rd))
            if trail and node not in trail.passed and (sender, node, key.rd) not in spread.arrivals:
                spread.arrivals.add((sender, node, key.rd))
                if node.router:
                    self._arrived(node, node.router, route, trail)
                elif not spread.leaving:
                    spread.leaving = trail, route.attributes.next_hop

    def _arrived(self, node: Node, router: Router, route: Any, trail: _Trail) -> None:
        spread, passed = self._spread, (*trail.passed, node)
        next_hop = self._speakers.real[route.attributes.next_hop]  # None if it cannot be known
        way = (Leg(router, next_hop), *trail.onward) if next_hop else trail.onward
        spread.reach.setdefault(router, []).append(way)
        spread.trails.setdefault((node, route[0].rd), _Trail(passed, trail.onward))
        for peer in node.policy.audience(route, self._interests):
            if (node, peer.address) not in spread.offers:
                spread.offers.add((node, peer.address))
                own = self._renamed(route[0], node, _Trail(passed, way))
                offer = type(route)(own, *node.policy.offered(route, 0, peer)[1:])
                node.speaker.offer(own.key, {peer.address: offer})
