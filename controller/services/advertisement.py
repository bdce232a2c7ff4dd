"""The part of a received route that services act on."""

from ipaddress import IPv4Address
from typing import NamedTuple

from bgp import (
    DEFAULT_LOCAL_PREF,
    IPAddress,
    LabelBlock,
    LabelledRoute,
    Layer2Info,
    MemberRoute,
    PathAttributes,
    Route,
    RouteTarget,
)

# An extended community of the experimental range: this PE sets the F flag whenever it forwards,
# and clears it before it withdraws the route.
FAREWELL_PROMISE = b"\x8f\x02p4vpls"


class Provenance(NamedTuple):
    """Where a route came from, which limits where its next hop may be."""

    border_asn: int | None = None  # of the other AS's border router, if one gave it to us
    u_pe: IPAddress | None = None  # of ours, if one gave it to us
    is_external: bool = False  # it was made in another AS


_FROM_OWN_AS, _FROM_AFAR = Provenance(), Provenance(is_external=True)  # shared by most routes


class Advertisement(NamedTuple):
    block: LabelBlock
    pe: IPAddress  # that made it; `next_hop` differs behind a border router
    targets: frozenset[RouteTarget]
    info: Layer2Info | None
    # For the multihoming election.
    preference: int
    pe_id: int
    next_hop: IPAddress
    provenance: Provenance = _FROM_OWN_AS
    promises_farewell: bool = False

    def has_flag(self, flag: int) -> bool:
        return bool(self.info and self.info.flags & flag)

    @property
    def has_labels(self) -> bool:
        """Without them it only stands for its site in the election."""
        return bool(self.block.offset or self.block.size or self.block.base)


def advertisement_of(route: Route) -> Advertisement:
    path, info = route.attributes, route.attributes.layer2_info
    stated = info.preference if info else 0
    if path.local_pref is None:  # from another AS, where only the stated one survives
        preference = stated or DEFAULT_LOCAL_PREF
    else:
        preference = min(path.local_pref, 0xFFFF) if stated in (0, path.local_pref) else 0
    sender = route.source.router_id if route.source else path.next_hop
    pe_id = int(path.route_origin or path.originator_id or sender)
    return Advertisement(
        route.block,
        pe_of(path),
        path.route_targets,
        info,
        preference,
        pe_id,
        path.next_hop,
        provenance_of(route),
        FAREWELL_PROMISE in path.other_extended_communities,
    )


def provenance_of(route: Route | MemberRoute | LabelledRoute) -> Provenance:
    source, path = route.source, route.attributes.as_path
    if source is None or not source.next_hop_self:
        return _FROM_AFAR if path else _FROM_OWN_AS
    # A u-PE is in our own AS, which no accepted path names.
    if any(source.asn in each.asns for each in path):
        return Provenance(border_asn=source.asn, is_external=True)
    return Provenance(u_pe=source.address, is_external=bool(path))


def strayed(next_hop: IPAddress, asn: int) -> str:
    """Were such a route used, another AS could have us send into any label of any router."""
    return f"its next hop {next_hop} is not in AS {asn}, where it came from"


def pe_of(attributes: PathAttributes) -> IPAddress:
    return attributes.route_origin or attributes.next_hop


def route_origin(pe: IPv4Address) -> bytes:
    """The extended community that names a route's PE, whatever becomes of its next hop."""
    return b"\x01\x03" + pe.packed + bytes(2)
