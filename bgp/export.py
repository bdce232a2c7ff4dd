"""A route as one peer should receive it."""

import logging
from dataclasses import replace
from functools import lru_cache
from ipaddress import IPv4Address
from itertools import product
from typing import NamedTuple
from weakref import WeakValueDictionary

from bgp.config import AddressFamily, PeerConfig, SpeakerConfig
from bgp.identifiers import RouteTarget
from bgp.negotiation import Terms
from bgp.policy import exported, passed_on, restricted, suits, with_site_preference
from bgp.route import AnyRoute, LabelBlock, Member, PathAttributes, RouteSource
from bgp.wire.attribute_encoder import encode_attributes
from bgp.wire.codecs import Codec
from bgp.wire.update import AnnouncementEncoder

log = logging.getLogger(__name__)

_SHARED_ENCODERS = 16384
_ENCODERS_PER_AUDIENCE = 8192


class Audience(NamedTuple):
    """All that decides whether a route goes out, and as what. Peers that are alike share work."""

    codec: Codec
    local_asn: int
    cluster_id: IPv4Address
    peer_asn: int
    client: bool
    internal: bool
    four_octet_as: bool
    allowed_targets: frozenset[RouteTarget] | None
    next_hop_swap: tuple[IPv4Address, IPv4Address] | None
    """Our router id, and what to give in its place."""


_Known = tuple[PathAttributes, RouteSource | None, bool, AnnouncementEncoder | None]
"""Attributes, their source, whether they were offered, and their encoder if they are due."""


class _Encoders(dict[int, _Known]):
    """By the id of the attributes, which is far cheaper to look up than their hash.

    An entry holds the attributes, which keeps that id from being reused.
    """


_encoders_in_use: WeakValueDictionary[Audience, _Encoders] = WeakValueDictionary()


def _encoders_for(audience: Audience) -> _Encoders:
    return _encoders_in_use.setdefault(audience, _Encoders())


class Exporter:
    """Encodes one address family for one session."""

    def __init__(self, codec: Codec, local: SpeakerConfig, peer: PeerConfig, terms: Terms) -> None:
        self.has_sent_tlvs = False
        self.has_sent_members = False
        self._peer = peer
        self._audience = Audience(
            codec,
            local.asn,
            local.cluster,
            peer.asn,
            peer.route_reflector_client,
            terms.internal,
            terms.four_octet_as,
            peer.route_target_filter if codec.family.has_targets else None,
            (local.router_id, peer.next_hop) if peer.next_hop else None,
        )
        self._into_attributes = codec.into_attributes
        self._send_tlvs = terms.reads_tlvs
        self._send_members = terms.reads_members
        self._encoders = _encoders_for(self._audience)

    def set_cluster_id(self, cluster_id: IPv4Address) -> None:
        self._audience = self._audience._replace(cluster_id=cluster_id)
        self._encoders = _encoders_for(self._audience)

    def set_filter(self, peer: PeerConfig) -> None:
        if self._audience.codec.family.has_targets:
            self._peer = peer
            self._audience = self._audience._replace(allowed_targets=peer.route_target_filter)
            self._encoders = _encoders_for(self._audience)

    def encode(self, route: AnyRoute, offered: bool) -> bytes | None:
        """None when the route is not for this peer."""
        nlri, attributes, source = route
        try:
            if self._into_attributes is not None:
                attributes = self._into_attributes(nlri, attributes)
            if source is not None and source.address == self._peer.address:
                return None
            known = self._encoders.get(id(attributes))
            if known is None or known[1] is not source or known[2] is not offered:
                if len(self._encoders) >= _ENCODERS_PER_AUDIENCE:
                    self._encoders.clear()
                due = self._is_due(route, offered)
                encoder = _encoder(attributes, source, self._audience) if due else None
                known = self._encoders[id(attributes)] = attributes, source, offered, encoder
            if (encoder := known[3]) is None:
                return None
            if type(nlri) is LabelBlock and nlri.tlvs:
                if self._send_tlvs:
                    self.has_sent_tlvs = True
                else:
                    nlri = nlri._replace(tlvs=b"")
            elif type(nlri) is Member:
                if not self._send_members:
                    return None
                self.has_sent_members = True
            return encoder.encode(nlri)
        except ValueError as cause:  # an offer is unchecked, and passing a route on adds to it
            log.warning("peer %s: cannot pass on %s: %s", self._peer.address, nlri.key, cause)
            return None

    def _is_due(self, route: AnyRoute, offered: bool) -> bool:
        source, peer, local_asn = route.source, self._peer, self._audience.local_asn
        reflected = source is not None and not offered and source.asn == peer.asn == local_asn
        if reflected and source and not (source.client or peer.route_reflector_client):
            return False  # RFC 4456 section 6
        return suits(route, peer, local_asn)


def check_sendable(route: AnyRoute, local_asn: int, codec: Codec) -> None:
    """Raises ValueError unless one of our routes fits in an UPDATE to every kind of peer."""
    nlri, attributes, _ = route
    if codec.into_attributes is not None:
        attributes = codec.into_attributes(nlri, attributes)
    _longest_encoder(attributes, local_asn, codec).encode(nlri)


@lru_cache(_SHARED_ENCODERS)
def _longest_encoder(
    attributes: PathAttributes, local_asn: int, codec: Codec
) -> AnnouncementEncoder:
    encodings = (
        encode_attributes(exported(attributes, local_asn, internal=internal), four_octet_as=wide)
        for internal, wide in product((True, False), repeat=2)
    )
    return AnnouncementEncoder(attributes.next_hop, max(encodings, key=len), codec)


@lru_cache(_SHARED_ENCODERS)
def _encoder(
    attributes: PathAttributes, source: RouteSource | None, audience: Audience
) -> AnnouncementEncoder:
    if audience.allowed_targets is not None:
        attributes = restricted(attributes, audience.allowed_targets)
    if source is not None:
        attributes = passed_on(attributes, source, audience.local_asn, audience.cluster_id)
        crosses = (source.asn == audience.local_asn) != audience.internal
        if crosses and audience.codec.family is AddressFamily.L2VPN:
            attributes = with_site_preference(attributes, entering=audience.internal)
        if not audience.internal:
            attributes = replace(attributes, med=None)
    attributes = exported(attributes, audience.local_asn, internal=audience.internal)
    encoded = encode_attributes(attributes, four_octet_as=audience.four_octet_as)
    next_hop, swap = attributes.next_hop, audience.next_hop_swap
    if swap is not None and next_hop == swap[0]:
        next_hop = swap[1]
    return AnnouncementEncoder(next_hop, encoded, audience.codec)
