"""The kinds of route. All that carries, stores or chooses a route is common to them.

A new kind needs its values in `route.py`, a row here, and a place in its family's codec in
`wire/codecs.py`. Kinds may share an address family.
"""

from collections.abc import Callable
from ipaddress import IPv4Network
from typing import Any, NamedTuple

from bgp.config import AddressFamily
from bgp.identifiers import RouteDistinguisher
from bgp.route import (
    AnyRoute,
    BlockKey,
    LabelBlock,
    LabelledPrefix,
    LabelledRoute,
    Member,
    MemberKey,
    MemberRoute,
    PathAttributes,
    Route,
    RouteSource,
    SpanRoute,
    VlanSpan,
)


class Kind(NamedTuple):
    """One kind of route: its address family, and the types of its NLRI, key and route."""

    family: AddressFamily
    nlri: type
    key: type
    route: Callable[[Any, PathAttributes, RouteSource | None], AnyRoute]


KINDS = (
    Kind(AddressFamily.L2VPN, LabelBlock, BlockKey, Route),
    Kind(AddressFamily.L2VPN, Member, MemberKey, MemberRoute),
    Kind(AddressFamily.LABELLED_UNICAST, LabelledPrefix, IPv4Network, LabelledRoute),
    Kind(AddressFamily.VLAN_SPAN, VlanSpan, RouteDistinguisher, SpanRoute),
)

KIND_OF: dict[object, Kind] = {
    part: kind for kind in KINDS for part in (kind.nlri, kind.key, kind.route)
}
"""By the type of an NLRI, a key or a route."""


def kind_of(value: object) -> Kind:
    """For a value that comes from the speaker's user."""
    if (kind := KIND_OF.get(type(value))) is None:
        raise TypeError(f"{value!r} is not an NLRI, a route or a route's key")
    return kind
