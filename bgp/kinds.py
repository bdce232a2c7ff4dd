"""The kinds of route. All that carries, stores or chooses a route is common to them.

A new kind needs its values in `route.py`, a row here and a codec in `wire/codecs.py`.
Kinds may share an address family.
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
    PathAttributes,
    Route,
    RouteSource,
    SpanRoute,
    VlanSpan,
)


class Kind(NamedTuple):
    family: AddressFamily
    nlri: type
    key: type
    route: Callable[[Any, PathAttributes, RouteSource | None], AnyRoute]
    has_targets: bool = True
    """Whether route targets, and so filters and RFC 4684, apply."""


KINDS = (
    Kind(AddressFamily.L2VPN, LabelBlock, BlockKey, Route),
    Kind(AddressFamily.LABELLED_UNICAST, LabelledPrefix, IPv4Network, LabelledRoute, False),
    Kind(AddressFamily.VLAN_SPAN, VlanSpan, RouteDistinguisher, SpanRoute),
)

KIND_OF: dict[object, Kind] = {
    part: kind for kind in KINDS for part in (kind.nlri, kind.key, kind.route)
}
"""By the type of an NLRI, a key or a route."""
