"""The attributes of RFC 6074 members, whose VPLS id travels as an extended community."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from bgp.identifiers import VplsId
from bgp.route import LabelBlock, Member, PathAttributes

_CACHED_ATTRIBUTE_SETS = 4096


def from_communities(
    members: Sequence[Member], attributes: PathAttributes
) -> tuple[list[Member], PathAttributes]:
    """Moves the VPLS id into the members. Raises ValueError without one id, or with no target."""
    ids, rest = _separate(attributes)
    if len(ids) != 1:
        raise ValueError(f"a member needs one VPLS id, not {len(ids)}")
    _check_targets(attributes)
    [vpn_id] = ids
    return [member._replace(vpn_id=vpn_id) for member in members], rest


def into_communities(nlri: LabelBlock | Member, attributes: PathAttributes) -> PathAttributes:
    """Raises ValueError for a member that its receiver would take as withdrawn."""
    return _with_id(nlri.vpn_id, attributes) if type(nlri) is Member else attributes


@lru_cache(_CACHED_ATTRIBUTE_SETS)
def _with_id(vpn_id: VplsId, attributes: PathAttributes) -> PathAttributes:
    if not VplsId.matches(vpn_id):
        raise ValueError(f"0x{vpn_id.hex()} is not a VPLS id")
    _check_targets(attributes)
    others = _separate(attributes)[1].other_extended_communities
    return replace(attributes, other_extended_communities=(vpn_id, *others))


def _check_targets(attributes: PathAttributes) -> None:
    if not attributes.route_targets:
        raise ValueError("a member needs a route target")


@lru_cache(_CACHED_ATTRIBUTE_SETS)
def _separate(attributes: PathAttributes) -> tuple[frozenset[VplsId], PathAttributes]:
    communities = attributes.other_extended_communities
    ids = frozenset(VplsId(each) for each in communities if VplsId.matches(each))
    others = tuple(each for each in communities if each not in ids)
    return ids, replace(attributes, other_extended_communities=others)
