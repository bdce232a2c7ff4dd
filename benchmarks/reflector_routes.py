"""The label blocks of a large network, as the UPDATEs that another reflector would send."""

import random
from collections import Counter
from collections.abc import Iterable, Iterator
from ipaddress import IPv4Address

from bgp.identifiers import RouteDistinguisher, RouteTarget
from bgp.route import VPLS_ENCAPSULATION, LabelBlock, Layer2Info, PathAttributes, Route
from bgp.wire.attribute_encoder import encode_attributes
from bgp.wire.update import AnnouncementEncoder

ASN = 64512
PES = 1000
VPNS = 8000

# No VPN has this number, so a client can ask for the markers alone.
_MARKER_VPN = VPNS + 1
MARKER_TARGET = RouteTarget.parse(f"{ASN}:{_MARKER_VPN}")

# An NLRI's length, its RD's form, and the half of the address that all the PEs share.
# No other field of these routes can hold these octets.
NLRI_START = b"\x00\x11\x00\x01\xc6\x12"

_FIRST_PE = IPv4Address("198.18.0.1")
_UPSTREAM_CLUSTER = IPv4Address("198.51.100.20")
_BLOCK_SIZE = 32
_FIRST_LABEL = 100_000


def network_routes(count: int) -> Iterator[Route]:
    """Each is for another pair of a PE and a VPN, so no two have the same attributes."""
    sites: Counter[int] = Counter()
    blocks: Counter[int] = Counter()
    for pair in random.Random(0).sample(range(PES * VPNS), count):
        vpn, pe = divmod(pair, PES)
        sites[vpn] += 1
        blocks[pe] += 1
        yield _route(pe, vpn + 1, sites[vpn], _FIRST_LABEL + _BLOCK_SIZE * blocks[pe])


def marker_route(site_id: int) -> Route:
    return _route(0, _MARKER_VPN, site_id, _FIRST_LABEL - _BLOCK_SIZE * site_id)


def encode_updates(routes: Iterable[Route]) -> bytes:
    return b"".join(
        AnnouncementEncoder(path.next_hop, encode_attributes(path, four_octet_as=True)).encode(nlri)
        for nlri, path, _ in routes
    )


def _route(pe: int, vpn: int, site_id: int, base: int) -> Route:
    address = _FIRST_PE + pe
    attributes = PathAttributes(
        next_hop=address,
        route_targets=frozenset({RouteTarget.parse(f"{ASN}:{vpn}")}),
        layer2_info=Layer2Info(VPLS_ENCAPSULATION, flags=0, mtu=1500),
        local_pref=100,
        originator_id=address,
        cluster_list=(_UPSTREAM_CLUSTER,),
    )
    rd = RouteDistinguisher.parse(f"{address}:{vpn}")
    return Route(LabelBlock(rd, site_id, 1, _BLOCK_SIZE, base), attributes)
