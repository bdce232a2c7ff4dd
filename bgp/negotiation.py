"""What two OPENs agree on."""

from typing import NamedTuple

from bgp.config import PeerConfig, SpeakerConfig
from bgp.route import RouteSource
from bgp.wire.family import L2VPN_VPLS
from bgp.wire.notification import Error, ProtocolError
from bgp.wire.open import Open, family_capability


class Terms(NamedTuple):
    peer: RouteSource
    hold_time: int
    internal: bool
    four_octet_as: bool


def our_open(local: SpeakerConfig, peer: PeerConfig) -> Open:
    return Open(local.asn, peer.hold_time, local.router_id, frozenset({L2VPN_VPLS}))


def negotiate(local: SpeakerConfig, peer: PeerConfig, theirs: Open) -> Terms:
    """Raises ProtocolError when the peer's OPEN is unacceptable."""
    internal = peer.asn == local.asn
    if theirs.asn != peer.asn:
        raise ProtocolError(Error.BAD_PEER_AS, f"the peer is in AS {theirs.asn}, not {peer.asn}")
    if theirs.hold_time in (1, 2):
        cause = f"the peer's hold time, {theirs.hold_time}, is under 3 seconds"
        raise ProtocolError(Error.UNACCEPTABLE_HOLD_TIME, cause)
    # An identifier need only be non-zero, and unique within its AS (RFC 6286).
    if theirs.router_id.is_unspecified:
        raise ProtocolError(Error.BAD_BGP_IDENTIFIER, "the peer's router id is 0.0.0.0")
    if internal and theirs.router_id == local.router_id:
        cause = f"the peer has our own router id, {local.router_id}"
        raise ProtocolError(Error.BAD_BGP_IDENTIFIER, cause)
    if L2VPN_VPLS not in theirs.families:
        cause = "the peer does not offer the L2VPN VPLS family (AFI 25, SAFI 65)"
        raise ProtocolError(Error.UNSUPPORTED_CAPABILITY, cause, family_capability(L2VPN_VPLS))
    return Terms(
        peer=RouteSource(peer.address, peer.asn, theirs.router_id),
        hold_time=min(peer.hold_time, theirs.hold_time),
        internal=internal,
        four_octet_as=theirs.four_octet_as,
    )


def ours_wins_collision(local: SpeakerConfig, peer: RouteSource) -> bool:
    """Whether the connection that we made is the one to keep (RFC 4271 section 6.8, RFC 6286)."""
    return (local.router_id, local.asn) > (peer.router_id, peer.asn)
