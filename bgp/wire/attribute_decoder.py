"""Bytes to PathAttributes, with the error handling of RFC 7606."""

from collections.abc import Callable
from ipaddress import IPv4Address
from typing import NamedTuple, TypeVar

from bgp.route import Aggregator, IPAddress, Origin, PathAttributes, RawAttribute
from bgp.wire.as_path import AS_TRANS, decode_as_path, merge_as4_path
from bgp.wire.attribute_types import (
    FLAGS,
    OPTIONAL,
    PARTIAL,
    TRANSITIVE,
    Code,
    has_right_flags,
    locate_value,
)
from bgp.wire.communities import COMMUNITY_LENGTH, decode_communities
from bgp.wire.notification import Error, ProtocolError

_T = TypeVar("_T")

_INTERNAL_ONLY = frozenset({Code.LOCAL_PREF, Code.ORIGINATOR_ID, Code.CLUSTER_LIST})
_FROM_TWO_OCTET_PEERS_ONLY = frozenset({Code.AS4_PATH, Code.AS4_AGGREGATOR})
# A fault in one of these costs only the attribute. In any other it costs the routes.
_DISCARDABLE = frozenset({Code.ATOMIC_AGGREGATE, Code.AGGREGATOR, *_FROM_TWO_OCTET_PEERS_ONLY})
_MAY_BE_PARTIAL = (Code.AGGREGATOR, Code.EXTENDED_COMMUNITIES)

_FIXED_LENGTHS: dict[int, int] = {
    Code.ORIGIN: 1,
    Code.MULTI_EXIT_DISC: 4,
    Code.LOCAL_PREF: 4,
    Code.ATOMIC_AGGREGATE: 0,
    Code.ORIGINATOR_ID: 4,
    Code.AS4_AGGREGATOR: 8,
}
_ITEM_LENGTHS: dict[int, int] = {
    Code.COMMUNITIES: 4,
    Code.CLUSTER_LIST: 4,
    Code.EXTENDED_COMMUNITIES: COMMUNITY_LENGTH,
    Code.AS4_PATH: 2,
    Code.IPV6_EXTENDED_COMMUNITIES: 20,
}


class Decoded(NamedTuple):
    """An UPDATE's attributes, and what was wrong with them."""

    attributes: PathAttributes | None
    """None when there is no next hop to go with them, or the routes must count as withdrawn."""
    faults: tuple[str, ...]
    """Why routes count as withdrawn."""
    discarded: tuple[str, ...]
    """Why single attributes were left out."""


class AttributeDecoder:
    """Reads attributes as one session negotiated them."""

    def __init__(self, *, four_octet_as: bool, internal: bool) -> None:
        self._four_octet_as = four_octet_as
        self._fixed_lengths = _FIXED_LENGTHS | {Code.AGGREGATOR: 8 if four_octet_as else 6}
        # NEXT_HOP belongs to IPv4 unicast routes only (RFC 4760 section 3).
        self._ignored = {Code.NEXT_HOP}
        if not internal:
            self._ignored |= _INTERNAL_ONLY
        if four_octet_as:
            self._ignored |= _FROM_TWO_OCTET_PEERS_ONLY

    def decode(self, data: bytes, next_hop: IPAddress | None) -> Decoded:
        """`data` is every attribute but the two that carry NLRIs."""
        found: dict[int, RawAttribute] = {}
        seen: set[int] = set()
        faults: list[str] = []
        discarded: list[str] = []
        end = 0
        while (start := end) < len(data):
            value_start, end = locate_value(data, start)
            if end > len(data):
                faults.append("the last attribute is cut short")
                break
            flags, code = data[start] & (OPTIONAL | TRANSITIVE | PARTIAL), data[start + 1]
            if code not in FLAGS and not flags & OPTIONAL:
                cause = f"attribute {code} is marked well-known, but is not known"
                raise ProtocolError(Error.UNRECOGNIZED_WELL_KNOWN_ATTRIBUTE, cause, data[start:end])
            if code in seen or code in self._ignored:
                continue
            seen.add(code)
            attribute = RawAttribute(flags, code, data[value_start:end])
            try:
                self._check(attribute)
                found[code] = attribute
            except ValueError as fault:
                (discarded if code in _DISCARDABLE else faults).append(f"{Code(code).name} {fault}")

        attributes = None
        if next_hop is not None:
            faults += (f"{c.name} is missing" for c in (Code.ORIGIN, Code.AS_PATH) if c not in seen)
            if next_hop.is_unspecified or next_hop.is_multicast:
                faults.append(f"next hop {next_hop} is not a host address")
            if not faults:
                attributes = _interpret(found, next_hop, self._four_octet_as)
        return Decoded(attributes, tuple(faults), tuple(discarded))

    def _check(self, attribute: RawAttribute) -> None:
        flags, code, value = attribute
        if code not in FLAGS:
            return
        if not has_right_flags(code, flags):
            raise ValueError(f"has the wrong flags, {flags:#04x}")
        if (length := self._fixed_lengths.get(code)) is not None and len(value) != length:
            raise ValueError(f"has length {len(value)}, not {length}")
        if (item := _ITEM_LENGTHS.get(code)) is not None and (not value or len(value) % item):
            raise ValueError(f"has length {len(value)}, not a positive multiple of {item}")
        if code == Code.ORIGIN and value[0] > Origin.INCOMPLETE:
            raise ValueError(f"has the undefined value {value[0]}")
        if code in (Code.AS_PATH, Code.AS4_PATH):
            decode_as_path(value, four_octet=self._four_octet_as or code == Code.AS4_PATH)


def with_communities(decoded: Decoded, communities: bytes) -> Decoded:
    """Adds the well-formed extended communities that were left out of what was decoded."""
    base, faults, discarded = decoded
    if base is None or not communities:
        return decoded
    route_targets, layer2_info, other_communities = decode_communities(communities)
    attributes = PathAttributes(  # `replace` takes twice as long
        base.next_hop,
        route_targets,
        layer2_info,
        base.origin,
        base.as_path,
        base.local_pref,
        base.med,
        base.originator_id,
        base.cluster_list,
        base.aggregator,
        other_communities,
        base.other_attributes,
        base.partial_codes,
    )
    return Decoded(attributes, faults, discarded)


def _interpret(
    found: dict[int, RawAttribute], next_hop: IPAddress, four_octet_as: bool
) -> PathAttributes:
    """Empties `found` of what it understands. All of it has passed the checks."""

    def take(code: Code) -> bytes:
        return found.pop(code).value if code in found else b""

    def take_as(code: Code, convert: Callable[[bytes], _T]) -> _T | None:
        return convert(found.pop(code).value) if code in found else None

    partial = tuple(c for c in _MAY_BE_PARTIAL if c in found and found[c].flags & PARTIAL)
    as_path = decode_as_path(take(Code.AS_PATH), four_octet=four_octet_as)
    as4_path = decode_as_path(take(Code.AS4_PATH), four_octet=True)
    aggregator = take_as(Code.AGGREGATOR, _aggregator)
    as4_aggregator = take_as(Code.AS4_AGGREGATOR, _aggregator)
    if aggregator and as4_aggregator:
        if aggregator.asn == AS_TRANS:
            aggregator = as4_aggregator
        else:
            as4_path = ()  # a two-octet speaker aggregated the route, so AS4_PATH is out of date

    targets, layer2_info, other_communities = decode_communities(take(Code.EXTENDED_COMMUNITIES))
    return PathAttributes(
        next_hop=next_hop,
        route_targets=targets,
        layer2_info=layer2_info,
        origin=Origin(take(Code.ORIGIN)[0]),
        as_path=merge_as4_path(as_path, as4_path) if as4_path else as_path,
        local_pref=take_as(Code.LOCAL_PREF, int.from_bytes),
        med=take_as(Code.MULTI_EXIT_DISC, int.from_bytes),
        originator_id=take_as(Code.ORIGINATOR_ID, IPv4Address),
        cluster_list=tuple(map(IPv4Address, _items(take(Code.CLUSTER_LIST), 4))),
        aggregator=aggregator,
        other_extended_communities=other_communities,
        other_attributes=tuple(found.values()),
        partial_codes=partial,
    )


def _aggregator(value: bytes) -> Aggregator:
    return Aggregator(int.from_bytes(value[:-4]), IPv4Address(value[-4:]))


def _items(value: bytes, length: int) -> list[bytes]:
    return [value[start : start + length] for start in range(0, len(value), length)]
