"""The route, mapping or setting behind each label."""

from collections.abc import Iterator
from functools import cached_property
from ipaddress import IPv4Address
from typing import NamedTuple

from bgp import IMPLICIT_NULL, LabelBlock, Speaker
from controller.config.model import EXPLICIT_NULLS, Tunnel
from controller.config.service_model import Signalling
from controller.edge.edge import Edge
from controller.edge.relay import Relay
from controller.edge.splicing import SplicingService
from controller.management.trace.members import Member, by_label
from controller.services.model import Path, Remote
from controller.services.tunnel_table import TunnelTable
from controller.services.wires import Wire

CONFIG, BGP, LDP = "config", Signalling.BGP.value, Signalling.LDP.value


class Origin(NamedTuple):
    label: int  # or an L2TP session id
    direction: str  # in or out
    origin: str
    route: str


class Origins:
    def __init__(self, edge: Edge, speaker: Speaker | None) -> None:
        self._edge, self._speaker = edge, speaker

    def of_incoming(self, label: int) -> list[Origin]:
        """And of the label that it is swapped for."""
        edge = self._edge
        if label in EXPLICIT_NULLS:
            return [Origin(label, "in", "reserved", "explicit null")]
        if label in edge.config.local_tunnel_labels:
            return [Origin(label, "in", CONFIG, "under 'local_tunnel_labels'")]
        if member := by_label(edge, label):
            return [*self.of_receiving(member), *self._of_partner(member)]
        return [*self._of_transit(label), *self._of_relayed(label), *self._of_spare(label)]

    def of_receiving(self, member: Member) -> Iterator[Origin]:
        end = member.end
        if isinstance(end, Remote) and (label := end.in_label):
            for block in member.service.blocks:
                if 0 <= label - block.base < block.size:
                    yield Origin(label, "in", BGP, f"our {_block(block)}, for site {end.site_id}")
        elif isinstance(end, Wire) and end.in_label:
            signalling = end.key.peer.signalling
            yield Origin(end.in_label, "in", signalling.value, f"our {_binding(end)}")

    def of_sending(self, member: Member) -> Iterator[Origin]:
        end = member.end
        if isinstance(end, Remote) and end.out_label:
            heard = end.advertisement
            route = f"{_block(heard.block)}, next hop {heard.next_hop}{self._heard_from(end)}"
            yield Origin(end.out_label, "out", BGP, route)
        elif isinstance(end, Wire) and end.out_label:
            signalling = end.key.peer.signalling
            yield Origin(end.out_label, "out", signalling.value, f"the peer's {_binding(end)}")

    def of_fanned_out(self, label: int, tunnel: int) -> Iterator[Origin]:
        """A copy for a u-PE has no service here, only the u-PE's relayed route."""
        for relay in self._edge.border.relays.values():
            crossing, neighbor = relay.crossing, relay.neighbor
            if (
                crossing
                and neighbor
                and neighbor.path.id == tunnel
                and 0 <= label - crossing.base < crossing.size
            ):
                yield Origin(label, "out", BGP, f"route {relay.key}, next hop {crossing.next_hop}")

    def of_tunnel(self, tunnel_id: int, labels: list[int]) -> list[Origin]:
        """`labels` are those that the switch pushes."""
        if (tunnel := self._tunnels.get(tunnel_id)) is None:
            hops = (each.next_hop for each in self._edge.config.transit)
            is_configured = any(list(hop.labels) == labels for hop in hops)
            return [Origin(n, "out", CONFIG, "under 'transit'") for n in labels if is_configured]
        return list(self._pushed_by(tunnel)) if list(tunnel.next_hop.labels) == labels else []

    def relay_of(self, label: int) -> Relay | None:
        for relay in self._edge.border.relays.values():
            if relay.base and relay.crossing and 0 <= label - relay.base < relay.crossing.size:
                return relay
        return None

    @cached_property
    def _tunnels(self) -> dict[int, Tunnel]:
        transport = self._edge.transport
        found = (*self._edge.config.tunnels, *transport.learned.tunnels.values())
        return {
            path.id: each
            for each in found
            if isinstance(each, Tunnel)
            and isinstance(path := transport.core.path_of(each, frozenset()), Path)
        }

    def _pushed_by(self, tunnel: Tunnel) -> Iterator[Origin]:
        transport, to = self._edge.transport, tunnel.to.network_address
        labels, outer = list(tunnel.next_hop.labels), to
        signalling = transport.learned.origins.get(to)
        if transport.learned.tunnels.get(to) != tunnel:
            yield from (Origin(n, "out", CONFIG, f"the tunnel to {tunnel.to}") for n in labels)
            return
        is_labelled = signalling is Signalling.BGP and isinstance(to, IPv4Address)
        hop = transport.learner.kept.in_use.get(IPv4Address(to)) if is_labelled else None
        configured = None
        if hop:
            labels = labels if hop.label == IMPLICIT_NULL else labels[:-1]
            outer = hop.next_hop
            configured = TunnelTable(self._edge.config.tunnels).longest_match(outer)
        for label in labels:
            if configured and list(configured.next_hop.labels) == labels:
                yield Origin(label, "out", CONFIG, f"the tunnel to {configured.to}")
            else:
                yield Origin(label, "out", LDP, f"the next hop's mapping for {outer}/32")
        if hop and hop.label != IMPLICIT_NULL:
            yield Origin(hop.label, "out", BGP, f"labelled route {tunnel.to}, next hop {outer}")

    def _heard_from(self, remote: Remote) -> str:
        heard = remote.advertisement
        if heard in self._edge.discovery.restored:
            return ", kept from before a restart"
        route = self._speaker.best(heard.block.key) if self._speaker else None
        if route and route.source and route.attributes.next_hop == heard.next_hop:
            return f", from peer {route.source.address}"
        return ""

    def _of_partner(self, member: Member) -> Iterator[Origin]:
        service, end = member.service, member.end
        if isinstance(service, SplicingService) and isinstance(end, Wire):
            for wire in service.wires:
                if wire.key == service.partners.get(end.key):
                    yield from self.of_sending(Member(service, str(wire), wire))

    def _of_transit(self, label: int) -> Iterator[Origin]:
        for transit in self._edge.config.transit:
            if transit.label == label:
                yield Origin(label, "in", CONFIG, "under 'transit'")
                if transit.swap is not None:
                    yield Origin(transit.swap, "out", CONFIG, "under 'transit'")
        for to, transit in self._edge.transport.learned.transit.items():
            if transit.label == label:
                yield Origin(label, "in", LDP, f"our mapping for {to}/32")
                if transit.swap is not None:
                    yield Origin(transit.swap, "out", LDP, f"the next hop's mapping for {to}/32")

    def _of_relayed(self, label: int) -> Iterator[Origin]:
        if (relay := self.relay_of(label)) and (crossing := relay.crossing):
            yield Origin(label, "in", BGP, f"route {relay.key}, as we relay it")
            if crossing.base != IMPLICIT_NULL:
                route = f"route {relay.key}, next hop {crossing.next_hop}"
                yield Origin(crossing.base + label - relay.base, "out", BGP, route)

    def _of_spare(self, label: int) -> Iterator[Origin]:
        for name, service in self._edge.services.items():
            for block in service.blocks:
                if 0 <= label - block.base < block.size:
                    site = block.offset + label - block.base
                    unused = f"for site {site}, to which {name} has no pseudowire"
                    yield Origin(label, "in", BGP, f"our {_block(block)}, {unused}")


def _block(block: LabelBlock) -> str:
    return f"block {block.key} size {block.size} base {block.base}"


def _binding(wire: Wire) -> str:
    kind = "session id" if wire.key.peer.signalling is Signalling.L2TP else "mapping"
    return f"{kind} for {wire}"
