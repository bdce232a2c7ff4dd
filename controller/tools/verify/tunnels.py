"""Whether a router has a tunnel to another, and where that tunnel's labels really lead."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from bgp import AddressFamily, IPAddress
from controller.config.model import EXPLICIT_NULLS, IpEnds, NextHop, Tunnel
from controller.config.service_model import Signalling
from controller.model.paths import Path
from controller.tools.verify.checks import Check
from controller.tools.verify.findings import Complaint, Place
from controller.tools.verify.network import Network, Router
from controller.transport.tunnel_table import TunnelTable

MOST_HOPS = 255  # a label's TTL


class Lookup(NamedTuple):
    """With neither, the tunnel is learned, and cannot be known offline."""

    path: Path | None = None
    complaint: Complaint | None = None


class Tunnels:
    def __init__(self, network: Network) -> None:
        self._network = network
        routers = network.routers
        self._labelled = {each: TunnelTable(each.config.tunnels) for each in routers}
        self._ip = {each: TunnelTable(each.config.ip_routes) for each in routers}
        self._transit = {each: {t.label: t for t in each.config.transit} for each in routers}
        self._gre_ends = {
            gre: each for each in routers for t in each.config.tunnels if (gre := t.next_hop.gre)
        }
        self.find = cache(self._find)

    def complaints(self) -> Iterator[Complaint]:
        """Of the tunnels to single routers, whether or not a service needs them yet."""
        for router in self._network.routers:
            for tunnel in router.config.tunnels:
                to = tunnel.to.network_address
                if tunnel.to.num_addresses == 1 and (complaint := self._follow(router, tunnel, to)):
                    yield complaint

    def _find(self, router: Router, to: IPAddress, signalling: Signalling) -> Lookup:
        config = router.config
        if signalling is Signalling.L2TP:
            if route := self._ip[router].longest_match(to):
                ends = IpEnds(config.router_id, config.router_id)  # only its size matters
                return Lookup(_path(router, NextHop(route.next_hop.port, 0, l2tp=ends)))
            return Lookup() if config.taps else self._missing(router, to, " of 'type: ip'")
        tunnel = self._labelled[router].longest_match(to)
        if not (tunnel and tunnel.to.num_addresses == 1) and _learns_tunnels(router):
            return Lookup()
        if tunnel is None:
            return self._missing(router, to, "")
        return Lookup(_path(router, tunnel.next_hop), self._follow(router, tunnel, to))

    def _missing(self, router: Router, to: IPAddress, kind: str) -> Lookup:
        far = self._network.by_address.get(to)
        cause = f"no tunnel{kind} to {to}, which a pseudowire needs"
        here, there = Place(router, ("tunnels",)), Place(far, ("router_id",)) if far else None
        return Lookup(complaint=Complaint(Check.NO_TUNNEL, here, cause, there))

    def _follow(self, router: Router, tunnel: Tunnel, to: IPAddress) -> Complaint | None:
        hop = tunnel.next_hop
        wrong_port = self._leaves_its_as(router, hop, to) or self._misses_u_pe_port(router, hop, to)
        if (fault := wrong_port or self._walk(router, hop, to)) is None:
            return None
        cause, there = fault
        here = Place(router, ("tunnels", _position(router, tunnel)))
        return Complaint(Check.BROKEN_TUNNEL, here, f"the tunnel to {to} {cause}", there)

    def _leaves_its_as(
        self, router: Router, hop: NextHop, to: IPAddress
    ) -> tuple[str, Place] | None:
        far, asn = self._network.by_address.get(to), router.config.core_ports[hop.port].asn
        if not (asn and far and far.asn == router.asn):
            return None
        cause = f"leaves by port {hop.port}, which leads to AS {asn}, but {far} is in our own"
        return cause, Place(far, ("asn",))

    def _misses_u_pe_port(
        self, router: Router, hop: NextHop, to: IPAddress
    ) -> tuple[str, Place] | None:
        config, there = router.config, Place(router, ("bgp", "peers"))
        if (port := config.u_pe_ports.get(to, hop.port)) != hop.port:
            return f"leaves by port {hop.port}, but that u-PE's 'core_port' is {port}", there
        is_core_peer = to not in config.u_pes and any(to == each.address for each in config.peers)
        if is_core_peer and hop.port in config.u_pe_ports.values():
            return f"leaves by port {hop.port}, which leads to a u-PE", there
        return None

    def _walk(self, start: Router, hop: NextHop, to: IPAddress) -> tuple[str, Place] | None:
        """As far as the files go."""
        network, labels = self._network, hop.labels
        router = network.by_mac.get(hop.mac)
        if gre := hop.gre:
            router = self._gre_ends.get(IpEnds(gre.destination, gre.source))
            if router is None and (far := network.by_address.get(gre.destination)):
                cause = (
                    f"is dropped: {far} has no GRE tunnel from {gre.destination} to {gre.source}"
                )
                return cause, Place(far, ("tunnels",))
        for _ in range(MOST_HOPS):
            if router is None:
                return None
            config = router.config
            while labels and (
                labels[0] in config.local_tunnel_labels or labels[0] in EXPLICIT_NULLS
            ):
                labels = labels[1:]
            if not labels:
                if network.by_address.get(to) in (None, router):
                    return None
                cause = f"ends at {router}, which would take its pseudowires' labels for its own"
                return cause, Place(router, ("local_tunnel_labels",))
            if (transit := self._transit[router].get(labels[0])) is None:
                if labels[0] in config.labels and (config.relays or (config.ldp and config.taps)):
                    return None  # it may give that label out as it runs
                key = "local_tunnel_labels" if network.by_address.get(to) is router else "transit"
                cause = f"brings label {labels[0]} to {router}, which neither ends nor switches it"
                return cause, Place(router, (key,))
            swapped = () if transit.swap is None else (transit.swap,)
            labels = (*transit.next_hop.labels, *swapped, *labels[1:])
            start, router = router, network.by_mac.get(transit.next_hop.mac)
        return f"goes round in a loop through {start}", Place(start, ("transit",))


def _path(router: Router, hop: NextHop) -> Path:
    return Path(0, router.config.core_ports[hop.port], hop)


def _learns_tunnels(router: Router) -> bool:
    config = router.config
    by_bgp = any(AddressFamily.LABELLED_UNICAST in peer.families for peer in config.peers)
    return by_bgp or bool(config.taps and config.ldp)


def _position(router: Router, tunnel: Tunnel) -> int:
    """In the file, where the routes of `type: ip` are among the tunnels."""
    config, lines = router.config, router.lines
    entries = range(len(config.tunnels) + len(config.ip_routes))
    labelled = [n for n in entries if lines.text(("tunnels", n, "type")).lower() != "ip"]
    return labelled[config.tunnels.index(tunnel)]
