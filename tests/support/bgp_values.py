"""Routes for BGP tests. The defaults are what the defaults of `bgp_bytes` stand for."""

from dataclasses import replace
from ipaddress import ip_address, ip_network

from bgp import (
    AddressFamily,
    AsSegment,
    LabelBlock,
    LabelledPrefix,
    Layer2Info,
    PathAttributes,
    RouteDistinguisher,
    RouteTarget,
    SegmentType,
    VlanSpan,
    VplsId,
)

ALL_FAMILIES = frozenset(AddressFamily)

_USUAL = PathAttributes(
    next_hop=ip_address("192.0.2.2"),
    route_targets=frozenset({RouteTarget.parse("65000:10")}),
    layer2_info=Layer2Info(19, 2, 1500),
)


def block(site_id=2, offset=1, size=8, base=1000, *, rd="65000:1", tlvs=b""):
    return LabelBlock(RouteDistinguisher.parse(rd), site_id, offset, size, base, tlvs)


def labelled(prefix="10.1.2.0/24", label=1000):
    return LabelledPrefix(ip_network(prefix), label)


def span(*vlans, rd="65000:1"):
    return VlanSpan(RouteDistinguisher.parse(rd), VplsId.parse("65000:7"), frozenset(vlans))


def attributes(**changes):
    return replace(_USUAL, **changes)


def path(*asns, kind=SegmentType.SEQUENCE):
    return (AsSegment(kind, asns),)


def targets(*texts):
    return frozenset(map(RouteTarget.parse, texts))
