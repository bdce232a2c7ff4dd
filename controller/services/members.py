"""Auto-discovery by RFC 6074: a VPN's bridges, pools and named circuits, and where each is."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from ipaddress import IPv4Address
from typing import NamedTuple

from bgp import (
    Member,
    MemberKey,
    MemberRoute,
    PathAttributes,
    RouteDistinguisher,
    RouteTarget,
    VplsId,
)
from controller.services.advertisement import Provenance, provenance_of
from controller.services.model import Fault, FaultKind
from controller.services.wires import show_name


class Forwarder(NamedTuple):
    key: MemberKey
    vpn_id: VplsId
    pe: IPv4Address  # to signal to
    targets: frozenset[RouteTarget]
    provenance: Provenance

    @property
    def name(self) -> int:
        return self.key.member_id


def forwarder_from(paths: Iterable[MemberRoute]) -> Forwarder | None:
    """By the best path that we can signal along."""
    for route in paths:
        member, attributes, _ = route
        if isinstance(pe := attributes.next_hop, IPv4Address):
            targets = attributes.route_targets
            return Forwarder(member.key, member.vpn_id, pe, targets, provenance_of(route))
    return None


def membership(
    rd: RouteDistinguisher,
    name: int,
    vpn_id: VplsId,
    router_id: IPv4Address,
    targets: frozenset[RouteTarget],
) -> tuple[Member, PathAttributes]:
    return Member(rd, name, vpn_id), PathAttributes(router_id, targets)


def judge(
    found: Iterable[Forwarder],
    vpn_id: VplsId,
    local_names: Container[int],
    in_use: Container[tuple[IPv4Address, int | None]],
) -> Iterator[tuple[Forwarder, Fault | None]]:
    """One for each name at each PE. Where two PEs have a name, the one `in_use` keeps it."""
    by_name: defaultdict[int, dict[IPv4Address, Forwarder]] = defaultdict(dict)
    for each in sorted(found, key=lambda each: (each.name, each.vpn_id != vpn_id, each.pe)):
        by_name[each.name].setdefault(each.pe, each)
    for name, claims in by_name.items():
        ours = [each for each in claims.values() if each.vpn_id == vpn_id]
        holder = max(ours, key=lambda each: (each.pe, name) in in_use, default=None)
        for each in claims.values():
            fault = None
            if holder is None or each.vpn_id != vpn_id:
                reason = f"VPLS id mismatch: local {vpn_id}, remote {each.vpn_id}"
                fault = Fault(FaultKind.MISMATCH, reason)
            elif name in local_names or each is not holder:
                other = "this PE" if name in local_names else holder.pe
                reason = f"duplicate name: {other} has {show_name(name)} too"
                fault = Fault(FaultKind.DUPLICATE, reason)
            yield each, fault
