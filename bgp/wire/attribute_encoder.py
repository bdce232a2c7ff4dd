"""PathAttributes to bytes. The next hop is left to MP_REACH_NLRI."""

import struct
from collections.abc import Iterator

from bgp.as_path import without_confederations
from bgp.route import PathAttributes
from bgp.wire.as_path import encode_as_path, needs_as4_path, two_octet_asn
from bgp.wire.attribute_types import (
    LAYER2_INFO,
    LAYER2_INFO_TYPE,
    PARTIAL,
    Code,
    known_attribute,
    pack_attribute,
)


def encode_attributes(attributes: PathAttributes, *, four_octet_as: bool) -> bytes:
    """Raises ValueError when a value does not fit its field."""
    try:
        raw = [known_attribute(code, value) for code, value in _values(attributes, four_octet_as)]
        if partial := attributes.partial_codes:
            raw = [a._replace(flags=a.flags | PARTIAL) if a.code in partial else a for a in raw]
        raw += attributes.other_attributes
        return b"".join(map(pack_attribute, sorted(raw, key=lambda attribute: attribute.code)))
    except struct.error as cause:
        raise ValueError(f"a number does not fit its field in {attributes}: {cause}") from None


def _values(attributes: PathAttributes, four_octet_as: bool) -> Iterator[tuple[Code, bytes]]:
    path = attributes.as_path
    yield Code.ORIGIN, bytes((attributes.origin,))
    yield Code.AS_PATH, encode_as_path(path, four_octet=four_octet_as)
    if not four_octet_as and needs_as4_path(path):
        yield Code.AS4_PATH, encode_as_path(without_confederations(path), four_octet=True)
    if attributes.med is not None:
        yield Code.MULTI_EXIT_DISC, struct.pack("!I", attributes.med)
    if attributes.local_pref is not None:
        yield Code.LOCAL_PREF, struct.pack("!I", attributes.local_pref)
    if attributes.aggregator is not None:
        asn, router_id = attributes.aggregator
        wide = struct.pack("!I4s", asn, router_id.packed)
        narrow = struct.pack("!H4s", two_octet_asn(asn), router_id.packed)
        yield Code.AGGREGATOR, wide if four_octet_as else narrow
        if not four_octet_as and asn != two_octet_asn(asn):
            yield Code.AS4_AGGREGATOR, wide
    if attributes.originator_id is not None:
        yield Code.ORIGINATOR_ID, attributes.originator_id.packed
    if attributes.cluster_list:
        yield Code.CLUSTER_LIST, b"".join(cluster.packed for cluster in attributes.cluster_list)
    if communities := b"".join(_extended_communities(attributes)):
        yield Code.EXTENDED_COMMUNITIES, communities


def _extended_communities(attributes: PathAttributes) -> Iterator[bytes]:
    yield from sorted(attributes.route_targets)
    if attributes.layer2_info is not None:
        yield LAYER2_INFO_TYPE + LAYER2_INFO.pack(*attributes.layer2_info)
    for community in attributes.other_extended_communities:
        if len(community) != 8:
            raise ValueError(f"an extended community is 8 octets long, not {len(community)}")
        yield community
