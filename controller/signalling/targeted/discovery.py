"""Auto-discovery by RFC 6074: a VPN's bridges, pools and named circuits, and where each is."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from ipaddress import IPv4Address

from bgp import (
    IPAddress,
    Member,
    PathAttributes,
    RouteDistinguisher,
    RouteTarget,
    VplsId,
)
from controller.model.faults import Code, Fault
from controller.model.keys import show_name
from controller.model.routes import RemoteForwarder


def membership(
    rd: RouteDistinguisher,
    name: int,
    vpn_id: VplsId,
    router_id: IPv4Address,
    targets: frozenset[RouteTarget],
) -> tuple[Member, PathAttributes]:
    """The route that announces one of our forwarders."""
    return Member(rd, name, vpn_id), PathAttributes(router_id, targets)


def judge_forwarders(
    found: Iterable[RemoteForwarder],
    vpn_id: VplsId,
    local_names: Container[int],
    in_use: Container[tuple[IPAddress, int | None]],
) -> Iterator[tuple[RemoteForwarder, Fault | None]]:
    """One forwarder for each name at each PE. Of two PEs with a name, the one `in_use` keeps it."""
    by_name: defaultdict[int, dict[IPv4Address, RemoteForwarder]] = defaultdict(dict)
    for each in sorted(found, key=lambda each: (each.name, each.vpn_id != vpn_id, each.pe)):
        by_name[each.name].setdefault(each.pe, each)
    for name, claims in by_name.items():
        ours = [each for each in claims.values() if each.vpn_id == vpn_id]
        holder = max(ours, key=lambda each: (each.pe, name) in in_use, default=None)
        for each in claims.values():
            fault = None
            if holder is None or each.vpn_id != vpn_id:
                fault = Code.VPLS_ID_MISMATCH(local=vpn_id, remote=each.vpn_id)
            elif name in local_names or each is not holder:
                other = "this PE" if name in local_names else holder.pe
                fault = Code.DUPLICATE_NAME(pe=other, name=show_name(name))
            yield each, fault
