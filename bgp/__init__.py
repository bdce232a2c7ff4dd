"""A BGP speaker for the L2VPN family (AFI 25, SAFI 65)."""

from bgp.config import BGP_PORT, PeerConfig, SpeakerConfig
from bgp.identifiers import RouteDistinguisher, RouteTarget
from bgp.route import (
    DEFAULT_LOCAL_PREF,
    FLAG_CONTROL_WORD,
    FLAG_SEQUENCED,
    FLAG_SITE_DOWN,
    VPLS_ENCAPSULATION,
    Aggregator,
    AsPath,
    AsSegment,
    BlockKey,
    IPAddress,
    LabelBlock,
    Layer2Info,
    Origin,
    PathAttributes,
    RawAttribute,
    Route,
    RouteSource,
    SegmentType,
)
from bgp.speaker import Speaker
from bgp.status import PeerStatus, State

__all__ = [
    "BGP_PORT",
    "DEFAULT_LOCAL_PREF",
    "FLAG_CONTROL_WORD",
    "FLAG_SEQUENCED",
    "FLAG_SITE_DOWN",
    "VPLS_ENCAPSULATION",
    "Aggregator",
    "AsPath",
    "AsSegment",
    "BlockKey",
    "IPAddress",
    "LabelBlock",
    "Layer2Info",
    "Origin",
    "PathAttributes",
    "PeerConfig",
    "PeerStatus",
    "RawAttribute",
    "Route",
    "RouteDistinguisher",
    "RouteSource",
    "RouteTarget",
    "SegmentType",
    "Speaker",
    "SpeakerConfig",
    "State",
]
