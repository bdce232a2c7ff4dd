"""A BGP speaker for the L2VPN family (AFI 25, SAFI 65)."""

from bgp.config import BGP_PORT, PeerConfig, SpeakerConfig
from bgp.encapsulations import ENCAPSULATIONS, encapsulation_name
from bgp.identifiers import RouteDistinguisher, RouteTarget
from bgp.route import (
    DEFAULT_LOCAL_PREF,
    FLAG_ACCEPTS_FLOW_LABEL,
    FLAG_CONTROL_WORD,
    FLAG_FORWARDER,
    FLAG_SENDS_FLOW_LABEL,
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
from bgp.status_vector import is_down, status_vector

__all__ = [
    "BGP_PORT",
    "DEFAULT_LOCAL_PREF",
    "ENCAPSULATIONS",
    "FLAG_ACCEPTS_FLOW_LABEL",
    "FLAG_CONTROL_WORD",
    "FLAG_FORWARDER",
    "FLAG_SENDS_FLOW_LABEL",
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
    "encapsulation_name",
    "is_down",
    "status_vector",
]
