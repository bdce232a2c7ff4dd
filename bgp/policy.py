"""The rules that BGP itself sets for routes coming in and going out."""

from dataclasses import replace
from functools import lru_cache
from ipaddress import IPv4Address

from bgp.as_path import first_as, passes_through, prepend, without_confederations
from bgp.config import PeerConfig, SpeakerConfig
from bgp.identifiers import RouteTarget
from bgp.kinds import kind_of
from bgp.route import DEFAULT_LOCAL_PREF, AnyRoute, PathAttributes, RawAttribute, RouteSource
from bgp.wire.attribute_types import FLAGS, OPTIONAL, PARTIAL, TRANSITIVE, Code

_NON_TRANSITIVE_COMMUNITY = 0x40
_NO_EXPORT, _NO_ADVERTISE, _NO_EXPORT_SUBCONFED = 0xFFFF_FF01, 0xFFFF_FF02, 0xFFFF_FF03
_NOT_FOR_INTERNAL_PEERS = frozenset({_NO_ADVERTISE})
_NOT_FOR_EXTERNAL_PEERS = frozenset({_NO_EXPORT, _NO_ADVERTISE, _NO_EXPORT_SUBCONFED})
_HIGHEST_SITE_PREFERENCE = 0xFFFF
_CACHED_ATTRIBUTE_SETS = 16384


def has_looped(attributes: PathAttributes, local: SpeakerConfig) -> bool:
    """Whether the route has been here before. Reflectors send these in the normal course."""
    if attributes.originator_id is not None and attributes.originator_id == local.router_id:
        return True
    if attributes.cluster_list and local.cluster in attributes.cluster_list:
        return True
    return bool(attributes.as_path) and passes_through(attributes.as_path, local.asn)


def external_path_fault(attributes: PathAttributes, peer_asn: int) -> str | None:
    """Why an external peer could not rightly have sent this AS path."""
    if attributes.as_path != without_confederations(attributes.as_path):
        return "AS_PATH has confederation segments"
    if first_as(attributes.as_path) != peer_asn:
        return f"AS_PATH does not start with the peer's AS, {peer_asn}"
    return None


@lru_cache(_CACHED_ATTRIBUTE_SETS)
def restricted(attributes: PathAttributes, allowed: frozenset[RouteTarget]) -> PathAttributes:
    """Without the forbidden targets, which could carry the route into another VPN.

    IPv6 extended communities go too, since they can hold targets that no filter can name.
    """
    others = attributes.other_attributes
    return replace(
        attributes,
        route_targets=attributes.route_targets & allowed,
        other_attributes=tuple(a for a in others if a.code != Code.IPV6_EXTENDED_COMMUNITIES),
    )


def may_pass(route: AnyRoute, peer: PeerConfig, local_asn: int) -> bool:
    """Whether static policy lets a route go to a peer at all.

    Only the family and the filter hold back a route of our own.
    """
    source = route.source
    return (source is None or source.address != peer.address) and suits(route, peer, local_asn)


def suits(route: AnyRoute, peer: PeerConfig, local_asn: int) -> bool:
    """The part of `may_pass` that is the same for peers of one AS, with one filter and family."""
    family, attributes, source = kind_of(route).family, route.attributes, route.source
    if family not in peer.families:
        return False
    allowed = peer.route_target_filter
    if allowed is not None and family.has_targets and allowed.isdisjoint(attributes.route_targets):
        return False
    if source is None:
        return True
    if peer.asn == local_asn:
        return not _has_community(attributes, _NOT_FOR_INTERNAL_PEERS)
    if passes_through(attributes.as_path, peer.asn):
        return False
    return not _has_community(attributes, _NOT_FOR_EXTERNAL_PEERS)


def _has_community(attributes: PathAttributes, communities: frozenset[int]) -> bool:
    """RFC 1997."""
    return bool(attributes.other_attributes) and any(
        int.from_bytes(value[start : start + 4]) in communities
        for _, code, value in attributes.other_attributes
        if code == Code.COMMUNITIES
        for start in range(0, len(value), 4)
    )


def with_site_preference(attributes: PathAttributes, *, entering: bool) -> PathAttributes:
    """A label block that enters or leaves our AS keeps its rank, though LOCAL_PREF cannot cross."""
    info, local_pref = attributes.layer2_info, attributes.local_pref
    if info is None:
        return attributes
    if entering:
        return replace(attributes, local_pref=info.preference) if info.preference else attributes
    if info.preference or local_pref is None or local_pref == DEFAULT_LOCAL_PREF:
        return attributes
    preference = min(local_pref, _HIGHEST_SITE_PREFERENCE)
    return replace(attributes, layer2_info=info._replace(preference=preference))


def passed_on(
    attributes: PathAttributes, source: RouteSource, local_asn: int, cluster_id: IPv4Address
) -> PathAttributes:
    """A received route's attributes, as they go on (RFC 4271 section 5, RFC 4456 section 8)."""
    others = tuple(_relayed(a) for a in attributes.other_attributes if a.flags & TRANSITIVE)
    if source.asn != local_asn:
        return replace(attributes, other_attributes=others)
    return replace(
        attributes,
        originator_id=attributes.originator_id or source.router_id,
        cluster_list=(cluster_id, *attributes.cluster_list),
        other_attributes=others,
    )


def _relayed(attribute: RawAttribute) -> RawAttribute:
    if attribute.code not in FLAGS:
        return attribute._replace(flags=attribute.flags | PARTIAL)
    if not attribute.flags & OPTIONAL:  # a well-known one must never be partial
        return attribute._replace(flags=attribute.flags & ~PARTIAL)
    return attribute


def exported(attributes: PathAttributes, local_asn: int, *, internal: bool) -> PathAttributes:
    """The attributes as an internal or an external peer should receive them."""
    if internal:
        if attributes.local_pref is None:
            return replace(attributes, local_pref=DEFAULT_LOCAL_PREF)
        return attributes
    return replace(
        attributes,
        as_path=prepend(without_confederations(attributes.as_path), local_asn),
        local_pref=None,
        originator_id=None,
        cluster_list=(),
        other_extended_communities=tuple(
            community
            for community in attributes.other_extended_communities
            if not community[0] & _NON_TRANSITIVE_COMMUNITY
        ),
    )
