"""Tunnels from labelled IPv4 routes (RFC 8277): a label on top of the way to its next hop."""

from collections.abc import Callable, Sequence, Set
from dataclasses import replace
from ipaddress import IPv4Address, IPv4Network
from typing import NamedTuple

from bgp import (
    IMPLICIT_NULL,
    AddressFamily,
    IPAddress,
    LabelledPrefix,
    LabelledRoute,
    Nlri,
    PathAttributes,
)
from controller.config.model import FIRST_LABEL, Config, Tunnel

IPV4_EXPLICIT_NULL = 0

TunnelFinder = Callable[[IPAddress], Tunnel | None]


class LabelledHop(NamedTuple):
    to: IPv4Address
    next_hop: IPAddress
    label: int

    @property
    def key(self) -> IPv4Address:
        return self.to


def hop_of(route: LabelledRoute) -> LabelledHop | None:
    """None unless its label can be trusted to end at the one router that it names. Ending anywhere
    else, it would bare a pseudowire's label to a router that gives that label another meaning."""
    (prefix, label), attributes, source = route
    to = prefix.network_address
    sender = attributes.originator_id or (source.router_id if source else None)
    ends_at_next_hop = label in (IMPLICIT_NULL, IPV4_EXPLICIT_NULL)
    usable = to in (attributes.next_hop, sender) if ends_at_next_hop else label >= FIRST_LABEL
    if usable and prefix.num_addresses == 1:
        return LabelledHop(to, attributes.next_hop, label)
    return None


def own_route(config: Config) -> list[tuple[Nlri, PathAttributes]]:
    """To our router id, if any peer takes labelled routes. Our pseudowires need no label above."""
    if all(AddressFamily.LABELLED_UNICAST not in peer.families for peer in config.peers):
        return []
    prefix = LabelledPrefix(IPv4Network(config.router_id), IMPLICIT_NULL)
    return [(prefix, PathAttributes(config.router_id))]


def first_usable(
    hops: Sequence[LabelledHop], tunnel_to: TunnelFinder, down_ports: Set[int]
) -> tuple[LabelledHop, Tunnel] | str:
    """Or why the best of them is of no use."""
    tunnels = [(hop, _tunnel(hop, tunnel_to)) for hop in hops]
    usable = [(hop, tunnel) for hop, tunnel in tunnels if isinstance(tunnel, Tunnel)]
    if not usable:
        return f"no tunnel to {hops[0].to}: {tunnels[0][1]}"
    return min(usable, key=lambda each: each[1].next_hop.port in down_ports)


def _tunnel(hop: LabelledHop, tunnel_to: TunnelFinder) -> Tunnel | str:
    if (outer := tunnel_to(hop.next_hop)) is None:
        return f"its labelled route has the next hop {hop.next_hop}, to which there is none"
    labels = outer.next_hop.labels + (() if hop.label == IMPLICIT_NULL else (hop.label,))
    if len(labels) > (most := outer.next_hop.most_labels):
        return f"by way of {hop.next_hop} it takes {len(labels)} labels, and at most {most} fit"
    return Tunnel(IPv4Network(hop.to), replace(outer.next_hop, labels=labels))
