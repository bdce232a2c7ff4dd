"""VLAN spans (draft-tsenevir-bgp-l2vpn-02). Only the key is in the NLRI.

NLRI       length in bits (1) == 64, RD (8)
VPLS id    RFC 6074's extended community
VLAN       an extended community each: type (2), zero (4), zero (4 bits), VLAN (12 bits)
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from bgp.identifiers import RouteDistinguisher, VplsId
from bgp.route import PathAttributes, VlanSpan

_RD_OCTETS = 8
_RD_BITS = 8 * _RD_OCTETS
_VLAN_MASK = 0xFFF
_CACHED_ATTRIBUTE_SETS = 4096


def encode_span(span: VlanSpan) -> bytes:
    if len(span.rd) != _RD_OCTETS:
        raise ValueError(f"a route distinguisher is {_RD_OCTETS} octets long, not {len(span.rd)}")
    return bytes((_RD_BITS,)) + span.rd


def decode_span_keys(data: bytes) -> list[RouteDistinguisher]:
    """Raises ValueError when an NLRI is malformed."""
    keys = []
    for start in range(0, len(data), 1 + _RD_OCTETS):
        if data[start] != _RD_BITS:
            raise ValueError(f"a VLAN span's NLRI is {_RD_BITS} bits long, not {data[start]}")
        if len(rd := data[start + 1 : start + 1 + _RD_OCTETS]) < _RD_OCTETS:
            raise ValueError("a VLAN span's NLRI is cut short")
        keys.append(RouteDistinguisher(rd))
    return keys


def decode_spans(data: bytes) -> list[VlanSpan]:
    """Spans that have only their keys, until `from_communities` completes them."""
    return [VlanSpan(rd, VplsId()) for rd in decode_span_keys(data)]


def from_communities(
    vlan_type: bytes, spans: Sequence[VlanSpan], attributes: PathAttributes
) -> tuple[list[VlanSpan], PathAttributes]:
    """Moves the VPLS id and VLANs into the spans. Raises ValueError unless there is one id."""
    ids, vlans, rest = _separate(vlan_type, attributes)
    if len(ids) != 1:
        raise ValueError(f"a VLAN span needs one VPLS id, not {len(ids)}")
    [vpls_id] = ids
    return [VlanSpan(span.rd, vpls_id, vlans) for span in spans], rest


@lru_cache(_CACHED_ATTRIBUTE_SETS)
def into_communities(
    vlan_type: bytes, span: VlanSpan, attributes: PathAttributes
) -> PathAttributes:
    """Raises ValueError when a VLAN or the VPLS id cannot be carried."""
    if not VplsId.matches(span.vpls_id):
        raise ValueError(f"0x{span.vpls_id.hex()} is not a VPLS id")
    if wrong := [vlan for vlan in span.vlans if not 0 <= vlan <= _VLAN_MASK]:
        raise ValueError(f"a VLAN must be from 0 to {_VLAN_MASK}, not {min(wrong)}")
    vlans = (vlan_type + vlan.to_bytes(6) for vlan in sorted(span.vlans))
    others = _separate(vlan_type, attributes)[2].other_extended_communities
    return replace(attributes, other_extended_communities=(span.vpls_id, *vlans, *others))


@lru_cache(_CACHED_ATTRIBUTE_SETS)
def _separate(
    vlan_type: bytes, attributes: PathAttributes
) -> tuple[frozenset[VplsId], frozenset[int], PathAttributes]:
    ids, vlans, others = set(), set(), []
    for community in attributes.other_extended_communities:
        if VplsId.matches(community):
            ids.add(VplsId(community))
        elif community.startswith(vlan_type):
            vlans.add(int.from_bytes(community[6:]) & _VLAN_MASK)
        else:
            others.append(community)
    rest = replace(attributes, other_extended_communities=tuple(others))
    return frozenset(ids), frozenset(vlans), rest
