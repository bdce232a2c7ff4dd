"""BGP peers as values for a `Network`, and the base of tests in which routes are relayed."""

from dataclasses import dataclass, field
from ipaddress import IPv4Network

import bgp
from bgp.route import AsSegment, SegmentType
from ptf_tests.base import VplsTest
from ptf_tests.frames import Label
from ptf_tests.network import OWN_AS, Tunnel, address_of

TARGET = f"{OWN_AS}:1"  # also that of a network's first VPN
SITES = range(1, 9)  # that each block covers


@dataclass(frozen=True)
class Peer:
    tunnel: Tunnel
    asn: int = OWN_AS
    options: dict = field(default_factory=dict, compare=False)  # its configuration keys

    @property
    def address(self):
        return self.tunnel.address

    def config(self):
        return {"address": str(self.address), "asn": self.asn} | self.options

    def block(self, site, base, target=TARGET, flags=bgp.FLAG_CONTROL_WORD, encapsulation=19):
        rd = bgp.RouteDistinguisher.parse(f"{self.address}:{target.partition(':')[2]}")
        attributes = self._attributes(
            route_targets=frozenset([bgp.RouteTarget.parse(target)]),
            layer2_info=bgp.Layer2Info(encapsulation, flags, 1500),
        )
        block = bgp.LabelBlock(rd, site, SITES.start, len(SITES), base)
        return bgp.Route(block, attributes, self._source)

    def labelled(self, router, label):
        prefix = bgp.LabelledPrefix(IPv4Network(address_of(router)), label)
        return bgp.LabelledRoute(prefix, self._attributes(), self._source)

    @property
    def _source(self):
        is_border = any(map(self.options.get, ("next_hop_self", "u_pe")))
        return bgp.RouteSource(self.address, self.asn, self.address, next_hop_self=is_border)

    def _attributes(self, **others):
        path = () if self.asn == OWN_AS else (AsSegment(SegmentType.SEQUENCE, (self.asn,)),)
        return bgp.PathAttributes(self.address, as_path=path, **others)


class RelayTest(VplsTest):
    def start(self, *vpns, **settings):
        """Every peer asks for every route."""
        super().start(*vpns, **settings)
        self.set_interests(dict.fromkeys(self.network.peers, bgp.EVERYTHING))

    def set_interests(self, interests):
        by_address = {peer.address: interest for peer, interest in interests.items()}
        self.change(lambda edge: edge.inbox.interests_changed(by_address))

    def hear(self, *routes):
        for route in routes:
            self._set_paths(route, [route])

    def lose(self, route):
        self._set_paths(route, [])

    def offers(self, route):
        """The label block or labelled prefix that each peer has been given in its place."""
        self.wait_until(
            lambda: self.router.ask(lambda edge: not (edge.unsettled or edge.border.waiting)),
            lambda: "relayed routes still wait for the switch",
        )
        offered = self.router.ask(lambda _: self.router.offered.get(route[0].key, {}))
        peers = (each for each in self.network.peers if each.address in offered)
        return {peer: offered[peer.address][0] for peer in peers}

    def label_for(self, site, route, peer):
        """On which a site behind this peer sends to the route's site."""
        block = self.offers(route)[peer]
        return block.base + site - block.offset

    def expect_relayed(self, sender, site, route, receiver, payload):
        """Its label is swapped for the route's own, under the receiver's tunnel."""
        ours = Label(self.label_for(site, route, sender), ttl=40, traffic_class=5)
        theirs = Label(route.block.base + site - SITES.start, ttl=39, traffic_class=5)
        leaving = receiver.tunnel.leaving([theirs], payload, traffic_class=5)
        self.send(sender.tunnel.arriving([ours], payload), [leaving])

    def _set_paths(self, route, paths):
        key = route[0].key
        if isinstance(route, bgp.LabelledRoute):
            self.change(lambda edge: edge.inbox.routes_changed(key, paths))
        else:
            self.change(lambda edge: edge.inbox.routes_changed(key, paths))
