"""A route and its parts, as immutable values that know nothing of the wire."""

from dataclasses import dataclass
from enum import IntEnum
from ipaddress import IPv4Address, IPv4Network, IPv6Address
from typing import NamedTuple

from bgp.identifiers import RouteDistinguisher, RouteTarget, VplsId

IPAddress = IPv4Address | IPv6Address

VPLS_ENCAPSULATION = 19

FLAG_SEQUENCED = 0x01
FLAG_CONTROL_WORD = 0x02
FLAG_ACCEPTS_FLOW_LABEL = 0x04
FLAG_SENDS_FLOW_LABEL = 0x08
FLAG_FORWARDER = 0x20
FLAG_SITE_DOWN = 0x80
# Of draft-ietf-l2vpn-vpls-bgp-02, whose F and Q are the two flow label flags.
FLAG_CAN_FLOOD = 0x04
FLAG_STRIPS_VLAN = 0x10

IMPLICIT_NULL = 3

DEFAULT_LOCAL_PREF = 100

_ROUTE_ORIGIN_TYPE = b"\x01\x03"  # then an IPv4 address (4) and a number (2)


class BlockKey(NamedTuple):
    """What makes two label blocks the same route (RFC 4761 section 3.5)."""

    rd: RouteDistinguisher
    site_id: int
    offset: int

    def __str__(self) -> str:
        return f"{self.rd} site {self.site_id} offset {self.offset}"


class LabelBlock(NamedTuple):
    """The labels, from `base` up, on which the sites from `offset` up reach `site_id`."""

    rd: RouteDistinguisher
    site_id: int
    offset: int
    size: int
    base: int
    tlvs: bytes = b""

    @property
    def key(self) -> BlockKey:
        return tuple.__new__(BlockKey, self[:3])  # cheaper than BlockKey(...)

    def label_for(self, site_id: int) -> int | None:
        """The label that `site_id` sends with, or None when the block does not cover it."""
        index = site_id - self.offset
        return self.base + index if 0 <= index < self.size else None


class MemberKey(NamedTuple):
    """What tells RFC 6074's auto-discovery routes apart."""

    rd: RouteDistinguisher
    member_id: int

    def __str__(self) -> str:
        return f"{self.rd} member {IPv4Address(self.member_id)}"


class Member(NamedTuple):
    """A PE's part in a VPLS whose pseudowires another protocol signals (RFC 6074)."""

    rd: RouteDistinguisher
    member_id: int
    """32 bits, as a rule the PE's address."""
    vpn_id: VplsId

    @property
    def key(self) -> MemberKey:
        return MemberKey(self.rd, self.member_id)


class LabelledPrefix(NamedTuple):
    """The label on which the next hop carries packets to a prefix (RFC 8277)."""

    prefix: IPv4Network
    label: int

    @property
    def key(self) -> IPv4Network:
        return self.prefix


class VlanSpan(NamedTuple):
    """A PE's membership of a VPLS, and the VLANs that it serves (draft-tsenevir-bgp-l2vpn-02)."""

    rd: RouteDistinguisher
    vpls_id: VplsId
    vlans: frozenset[int] = frozenset()

    @property
    def key(self) -> RouteDistinguisher:
        return self.rd


class Layer2Info(NamedTuple):
    """The Layer2 Info extended community (RFC 4761 section 3.2.4)."""

    encapsulation: int
    flags: int
    mtu: int
    preference: int = 0


class Origin(IntEnum):
    """The values of the ORIGIN attribute."""

    IGP = 0
    EGP = 1
    INCOMPLETE = 2


class SegmentType(IntEnum):
    """The types of AS_PATH segment (RFC 4271, RFC 5065)."""

    SET = 1
    SEQUENCE = 2
    CONFED_SEQUENCE = 3
    CONFED_SET = 4


class AsSegment(NamedTuple):
    """One segment of an AS_PATH."""

    type: SegmentType
    asns: tuple[int, ...]


AsPath = tuple[AsSegment, ...]


class Aggregator(NamedTuple):
    """The AGGREGATOR attribute."""

    asn: int
    router_id: IPv4Address


class RawAttribute(NamedTuple):
    """A path attribute that is kept as it came, without being interpreted."""

    flags: int
    code: int
    value: bytes


@dataclass(frozen=True, slots=True)
class PathAttributes:
    """A route's path attributes, including those that are only passed on."""

    next_hop: IPAddress
    route_targets: frozenset[RouteTarget] = frozenset()
    layer2_info: Layer2Info | None = None
    origin: Origin = Origin.IGP
    as_path: AsPath = ()
    local_pref: int | None = None
    med: int | None = None
    originator_id: IPv4Address | None = None
    cluster_list: tuple[IPv4Address, ...] = ()
    aggregator: Aggregator | None = None
    other_extended_communities: tuple[bytes, ...] = ()
    other_attributes: tuple[RawAttribute, ...] = ()
    partial_codes: tuple[int, ...] = ()
    """Which of the interpreted attributes came marked partial, and so must stay marked."""

    @property
    def route_origin(self) -> IPv4Address | None:
        """The address in the Route Origin extended community (RFC 4360 section 5)."""
        for community in self.other_extended_communities:
            if community.startswith(_ROUTE_ORIGIN_TYPE):
                return IPv4Address(community[2:6])
        return None


class RouteSource(NamedTuple):
    """The peer that a route came from."""

    address: IPAddress
    asn: int
    router_id: IPv4Address
    client: bool = False
    """Whether it is our route reflector client."""
    next_hop_self: bool = False
    next_hop_unchanged: bool = False


class Route(NamedTuple):
    """One path to a label block (RFC 4761, RFC 6624)."""

    block: LabelBlock
    attributes: PathAttributes
    source: RouteSource | None = None


class MemberRoute(NamedTuple):
    """One path to an auto-discovery NLRI (RFC 6074)."""

    member: Member
    attributes: PathAttributes
    source: RouteSource | None = None


class LabelledRoute(NamedTuple):
    """One path to a labelled IPv4 prefix."""

    labelled: LabelledPrefix
    attributes: PathAttributes
    source: RouteSource | None = None


class SpanRoute(NamedTuple):
    """One path to a PE's VLAN span."""

    span: VlanSpan
    attributes: PathAttributes
    source: RouteSource | None = None


Nlri = LabelBlock | Member | LabelledPrefix | VlanSpan
RouteKey = BlockKey | MemberKey | IPv4Network | RouteDistinguisher
AnyRoute = Route | MemberRoute | LabelledRoute | SpanRoute
"""Each is an NLRI, attributes and a source, in that order."""
