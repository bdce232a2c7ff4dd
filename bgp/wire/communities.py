"""The value of the EXTENDED_COMMUNITIES attribute (RFC 4360): eight octets for each."""

from functools import lru_cache
from typing import NamedTuple

from bgp.identifiers import RouteTarget
from bgp.route import Layer2Info
from bgp.wire.attribute_types import LAYER2_INFO, LAYER2_INFO_TYPE

COMMUNITY_LENGTH = 8
_CACHED_VALUES = 16384


class Communities(NamedTuple):
    """A route's extended communities, sorted by kind."""

    route_targets: frozenset[RouteTarget]
    layer2_info: Layer2Info | None
    others: tuple[bytes, ...]


@lru_cache(_CACHED_VALUES)
def decode_communities(value: bytes) -> Communities:
    """A VPN's routes share the result, whichever PEs and sessions they come from."""
    targets, layer2_info, others = [], None, []
    for start in range(0, len(value), COMMUNITY_LENGTH):
        community = value[start : start + COMMUNITY_LENGTH]
        if RouteTarget.matches(community):
            targets.append(RouteTarget(community))
        elif layer2_info is None and community.startswith(LAYER2_INFO_TYPE):
            layer2_info = Layer2Info(*LAYER2_INFO.unpack_from(community, len(LAYER2_INFO_TYPE)))
        else:
            others.append(community)
    return Communities(frozenset(targets), layer2_info, tuple(others))
