"""The rules that BGP itself sets for routes coming in and going out."""

from dataclasses import replace

from bgp.as_path import first_as, passes_through, prepend, without_confederations
from bgp.config import SpeakerConfig
from bgp.route import DEFAULT_LOCAL_PREF, PathAttributes

_NON_TRANSITIVE_COMMUNITY = 0x40


def has_looped(attributes: PathAttributes, local: SpeakerConfig) -> bool:
    """Whether the route has been here before. Reflectors send these in the normal course."""
    if attributes.originator_id is not None and attributes.originator_id == local.router_id:
        return True
    return bool(attributes.as_path) and passes_through(attributes.as_path, local.asn)


def external_path_fault(attributes: PathAttributes, peer_asn: int) -> str | None:
    """Why an external peer could not rightly have sent this AS path."""
    if attributes.as_path != without_confederations(attributes.as_path):
        return "AS_PATH has confederation segments"
    if first_as(attributes.as_path) != peer_asn:
        return f"AS_PATH does not start with the peer's AS, {peer_asn}"
    return None


def exported(attributes: PathAttributes, local_asn: int, *, internal: bool) -> PathAttributes:
    """The attributes of one of our own routes, as a peer should receive them."""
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
