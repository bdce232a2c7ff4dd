"""A route as one peer should receive it."""

import logging
from functools import lru_cache
from ipaddress import IPv4Address
from itertools import product
from typing import NamedTuple

from bgp.identifiers import RouteTarget
from bgp.policy import exported, forbids_advertising, passed_on, restricted
from bgp.route import PathAttributes, Route, RouteSource
from bgp.wire.attribute_encoder import encode_attributes
from bgp.wire.update import AnnouncementEncoder

log = logging.getLogger(__name__)

_SHARED_ENCODERS = 16384
_ENCODERS_PER_PEER = 8192


class Audience(NamedTuple):
    """All that the bytes of an UPDATE depend on. Peers that are alike share the encoding."""

    local_asn: int
    cluster_id: IPv4Address
    internal: bool
    four_octet_as: bool
    allowed_targets: frozenset[RouteTarget] | None = None


class Exporter:
    def __init__(self, peer: RouteSource, audience: Audience, *, send_tlvs: bool) -> None:
        self.has_sent_tlvs = False
        self._peer = peer
        self._audience = audience
        self._send_tlvs = send_tlvs
        # Routes share attribute values, and a value's id is far cheaper to look up than its hash.
        # An entry holds a route, which keeps that id from being reused.
        self._encoders: dict[int, tuple[Route, AnnouncementEncoder | None]] = {}

    def set_cluster_id(self, cluster_id: IPv4Address) -> None:
        self._audience = self._audience._replace(cluster_id=cluster_id)
        self._encoders.clear()

    def encode(self, route: Route) -> bytes | None:
        """None when the route is not for this peer."""
        block, attributes, source = route
        known = self._encoders.get(id(attributes))
        if known is None or known[0].source is not source:
            if len(self._encoders) >= _ENCODERS_PER_PEER:
                self._encoders.clear()
            encoder = _encoder(attributes, source, self._audience) if self._may_go(source) else None
            known = self._encoders[id(attributes)] = route, encoder
        if (encoder := known[1]) is None:
            return None
        if block.tlvs:
            if self._send_tlvs:
                self.has_sent_tlvs = True
            else:
                block = block._replace(tlvs=b"")
        try:
            return encoder.encode(block)
        except ValueError as cause:  # it fitted, until reflection added to it
            log.warning("peer %s: cannot pass on %s: %s", self._peer.address, block.key, cause)
            return None

    def _may_go(self, source: RouteSource | None) -> bool:
        """RFC 4456 section 6."""
        if source is None:
            return True
        if source.address == self._peer.address:
            return False
        return source.client or self._peer.client or source.asn != self._audience.local_asn


def check_sendable(route: Route, local_asn: int) -> None:
    """Raises ValueError unless one of our routes fits in an UPDATE to every kind of peer."""
    _longest_encoder(route.attributes, local_asn).encode(route.block)


@lru_cache(_SHARED_ENCODERS)
def _longest_encoder(attributes: PathAttributes, local_asn: int) -> AnnouncementEncoder:
    encodings = (
        encode_attributes(exported(attributes, local_asn, internal=internal), four_octet_as=wide)
        for internal, wide in product((True, False), repeat=2)
    )
    return AnnouncementEncoder(attributes.next_hop, max(encodings, key=len))


@lru_cache(_SHARED_ENCODERS)
def _encoder(
    attributes: PathAttributes, source: RouteSource | None, audience: Audience
) -> AnnouncementEncoder | None:
    if audience.allowed_targets is not None:
        attributes = restricted(attributes, audience.allowed_targets)
        if not attributes.route_targets:
            return None
    if source is not None:
        if forbids_advertising(attributes):
            return None
        attributes = passed_on(attributes, source, audience.local_asn, audience.cluster_id)
    attributes = exported(attributes, audience.local_asn, internal=audience.internal)
    encoded = encode_attributes(attributes, four_octet_as=audience.four_octet_as)
    return AnnouncementEncoder(attributes.next_hop, encoded)
