"""Tunnels and transit labels that are learned: from labelled BGP routes, the host and LDP."""

from collections.abc import Iterable, Set
from dataclasses import dataclass, field, replace
from ipaddress import IPv4Address, IPv4Network

from bgp import IMPLICIT_NULL, IPAddress, LabelledRoute
from controller.config.model import Config, IpEnds, NextHop, Transit, Tunnel
from controller.config.service_model import Signalling
from controller.edge.kept import Kept
from controller.services.igp import Adjacent, Igp
from controller.services.labelled import LabelledHop, first_usable, hop_of
from controller.services.pool import Pool
from controller.services.tunnel_table import TunnelTable
from controller.services.wires import Peer

TRANSIT_OWNER = "\tldp"  # in the label pool


@dataclass(slots=True)
class Learned:
    """Each tunnel is by the router that it leads to, and is text if there can be none."""

    tunnels: dict[IPAddress, Tunnel | str] = field(default_factory=dict)
    origins: dict[IPAddress, Signalling] = field(default_factory=dict)
    ip_tunnels: dict[IPAddress, Tunnel | str] = field(default_factory=dict)  # for L2TP
    transit: dict[IPv4Address, Transit] = field(default_factory=dict)
    gateways: frozenset[Adjacent] = frozenset()  # that the host must resolve

    def differences(self, other: "Learned") -> set[IPAddress]:
        pairs = (self.tunnels, other.tunnels), (self.ip_tunnels, other.ip_tunnels)
        return {to for ours, theirs in pairs for to, _ in ours.items() ^ theirs.items()}


class Learner:
    def __init__(self, kept: Kept[LabelledHop], labels: Pool) -> None:
        self.igp = Igp()
        self.kept = kept
        self.heard: dict[IPv4Address, list[LabelledHop]] = {}
        # The routes that needed these before a restart may be ones that are not saved.
        self.needed_before = set(kept.restored)
        self.starved = False
        self._labels = labels

    def configure(self, config: Config) -> None:
        self._config = config
        self._configured = TunnelTable(config.tunnels)
        self._routes = TunnelTable(config.ip_routes)
        self._in_band = bool(config.taps)

    def labelled_changed(self, to: IPv4Address, paths: Iterable[LabelledRoute]) -> None:
        self.heard.pop(to, None)
        if hops := [hop for hop in map(hop_of, paths) if hop]:
            self.heard[to] = hops
            self.kept.restored.pop(to, None)

    def learn(
        self, next_hops: Set[IPAddress], peers: Set[Peer], down_ports: Set[int], now: float
    ) -> Learned:
        """Only the tunnels that these need."""
        learned, self._down_ports = Learned(), down_ports
        self.igp.consulted = set()
        chosen: dict[IPv4Address, LabelledHop] = {}
        labelled = (each.address for each in peers if each.signalling is Signalling.LDP)
        wanted = {*next_hops, *labelled, *self.needed_before}
        for to in sorted(each for each in wanted if isinstance(each, IPv4Address)):
            self._learn_tunnel(to, learned, chosen)
        for hop in [*self.kept.in_use.values(), *chosen.values()]:
            self.kept.record(hop.to, chosen.get(hop.to))
        for to in sorted(each.address for each in peers if each.signalling is Signalling.L2TP):
            learned.ip_tunnels[to] = self._ip_tunnel(to)
        learned.transit = self._transit(now)
        learned.gateways = frozenset(self.igp.consulted)
        return learned

    def _learn_tunnel(
        self, to: IPv4Address, learned: Learned, chosen: dict[IPv4Address, LabelledHop]
    ) -> None:
        configured = self._configured.longest_match(to)
        if configured and configured.to.num_addresses == 1:
            return
        by_ldp, restored = self._ldp_tunnel(to), self.kept.restored.get(to)
        hops = self.heard.get(to) or ([restored] if restored else [])
        if hops and not isinstance(by_ldp, Tunnel):
            found = first_usable(hops, self._inner_tunnel, self._down_ports)
            learned.origins[to] = Signalling.BGP
            if isinstance(found, str):
                learned.tunnels[to] = found
            else:
                chosen[to], learned.tunnels[to] = found
        elif isinstance(by_ldp, Tunnel) or (by_ldp and not configured):
            learned.tunnels[to], learned.origins[to] = by_ldp, Signalling.LDP

    def _inner_tunnel(self, to: IPAddress) -> Tunnel | None:
        """Within our own AS."""
        configured = self._configured.longest_match(to)
        if not (configured and configured.to.num_addresses == 1) and isinstance(to, IPv4Address):
            by_ldp = self._ldp_tunnel(to)
            return by_ldp if isinstance(by_ldp, Tunnel) else configured
        return configured

    def _ldp_tunnel(self, to: IPv4Address) -> Tunnel | str | None:
        if not (self._in_band and self._config.ldp):
            return None
        return _tunnel(to, self._on_a_tap(self.igp.label_hop(to, self._down_ports)))

    def _ip_tunnel(self, to: IPv4Address) -> Tunnel | str:
        hop: NextHop | str = "give one of 'type: ip'"
        if route := self._routes.longest_match(to):
            hop = route.next_hop
        elif self._in_band:
            hop = self._on_a_tap(self.igp.ip_hop(to, self._down_ports))
        if isinstance(hop, NextHop):
            hop = replace(hop, l2tp=IpEnds(self._config.router_id, to))
        return _tunnel(to, hop)

    def _on_a_tap(self, hop: NextHop | str) -> NextHop | str:
        """The host's view can be older than a reload."""
        if isinstance(hop, NextHop) and hop.port not in self._config.core_ports:
            return f"port {hop.port} is no longer a core port"
        return hop

    def _transit(self, now: float) -> dict[IPv4Address, Transit]:
        """Ordered control: a router gets a label of ours only once we have one towards it."""
        config = self._config
        hosts = self.igp.labelled_hosts if config.ldp_transit else []
        found = ((to, self._ldp_tunnel(to)) for to in hosts if to != config.router_id)
        hops = {to: tunnel.next_hop for to, tunnel in found if isinstance(tunnel, Tunnel)}
        labels = self._labels.lease(TRANSIT_OWNER, {str(to): 1 for to in hops}, now)
        self.starved = len(labels) < len(hops)
        return {
            to: Transit(
                label, next(iter(hop.labels), None), replace(hop, labels=()), carries_ip=True
            )
            for to, hop in hops.items()
            if (label := labels.get(str(to)))
        }

    def own_prefixes(self) -> dict[IPv4Network, int]:
        """For LDP to advertise."""
        config = self._config
        if not (self._in_band and config.ldp):
            return {}
        own = (config.router_id, config.ldp.transport_address or config.router_id)
        return dict.fromkeys(map(IPv4Network, own), IMPLICIT_NULL)


def _tunnel(to: IPv4Address, hop: NextHop | str) -> Tunnel | str:
    return f"no tunnel to {to}: {hop}" if isinstance(hop, str) else Tunnel(IPv4Network(to), hop)
