"""A pseudowire's name as LDP and L2TP write it (RFC 6074 section 3.2.3, RFC 4667)."""

from ipaddress import IPv4Address

import l2tp
import ldp
from controller.config.service_model import Signalling
from controller.model.keys import Peer, PeerKey

_TYPE = 1  # of both the AGI and the AII
_NAME_BYTES = 4


def ldp_fec(key: PeerKey) -> ldp.PseudowireFec:
    if key.is_pw_id:
        return ldp.PwId(key.local or 0)
    values = key.group, _packed(key.local), _packed(key.remote)
    return ldp.GeneralizedId(*(ldp.Identifier(_TYPE, bytes(each)) for each in values))


def key_of_fec(address: IPv4Address, fec: ldp.PseudowireFec) -> PeerKey | None:
    """The key of a peer's FEC, or None if no service could have a name of that form."""
    peer = Peer(Signalling.LDP, address)
    if isinstance(fec, ldp.PwId):
        return PeerKey(peer, b"", fec.pw_id, fec.pw_id, is_pw_id=True)
    if any(each.type != _TYPE for each in fec):
        return None
    return _key(peer, *(each.value for each in fec))


def l2tp_forwarders(key: PeerKey) -> l2tp.Forwarders:
    return l2tp.Forwarders(bytes(key.group), _packed(key.local), _packed(key.remote))


def key_of_forwarders(address: IPv4Address, forwarders: l2tp.Forwarders) -> PeerKey | None:
    peer = Peer(Signalling.L2TP, address)
    return _key(peer, forwarders.agi, forwarders.local, forwarders.remote)


def _key(peer: Peer, group: bytes, local: bytes, remote: bytes) -> PeerKey | None:
    if any(len(name) not in (0, _NAME_BYTES) for name in (local, remote)):
        return None
    ours, theirs = (int.from_bytes(name) if name else None for name in (local, remote))
    return PeerKey(peer, group, ours, theirs)


def _packed(name: int | None) -> bytes:
    return b"" if name is None else name.to_bytes(_NAME_BYTES)
