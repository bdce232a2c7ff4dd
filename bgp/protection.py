"""Protects a peer's connections with TCP MD5 (RFC 2385) and TTL security (RFC 5082)."""

import errno
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from bgp.config import PeerConfig
from bgp.route import IPAddress
from netkit import tcp
from netkit.stack import Socket

_LONGEST_SYN = 1024
_HIGHEST_TTL = 255


def check_supported(peer: PeerConfig) -> None:
    """Raises OSError unless this kernel can protect the peer as it is configured."""
    if peer.password is not None or peer.ttl_security is not None:
        with tcp.open_socket(peer.address.version) as trial:
            protect(trial, peer)


def protect(connection: Socket, peer: PeerConfig) -> None:
    """Raises OSError rather than leave the connection unprotected."""
    if peer.password is not None:
        set_password(connection, peer.address, peer.password)
    if peer.ttl_security is not None:
        version = peer.address.version
        with _setting_up(f"TTL security for peer {peer.address}"):
            connection.setsockopt(*tcp.TTL[version], _HIGHEST_TTL)
            connection.setsockopt(*tcp.MINIMUM_TTL[version], _lowest_ttl(peer.ttl_security))


def set_password(sock: Socket, address: IPAddress, password: str | None) -> None:
    """None removes the password that was set."""
    with _setting_up(f"TCP MD5 for peer {address}"):
        tcp.set_md5_key(sock, address, password)


def prepare_for_ttl_security(listener: Socket, version: int) -> None:
    """A listener serves peers at any distance, so it cannot have a minimum TTL of its own."""
    with _setting_up("TTL security"):
        listener.setsockopt(*tcp.TTL[version], _HIGHEST_TTL)
        listener.setsockopt(socket.IPPROTO_TCP, tcp.TCP_SAVE_SYN, 1)


def came_from_too_far(accepted: Socket, peer: PeerConfig) -> bool:
    """Judges by the SYN, since data can arrive before `protect` has set the minimum TTL."""
    if peer.ttl_security is None:
        return False
    syn = accepted.getsockopt(socket.IPPROTO_TCP, tcp.TCP_SAVED_SYN, _LONGEST_SYN)
    # Under a SYN flood the kernel saves none. The minimum TTL then has to do.
    return bool(syn) and syn[tcp.TTL_OFFSET[peer.address.version]] < _lowest_ttl(peer.ttl_security)


def _lowest_ttl(hops: int) -> int:
    return _HIGHEST_TTL + 1 - hops


@contextmanager
def _setting_up(feature: str) -> Iterator[None]:
    if sys.platform != "linux":
        raise OSError(errno.ENOPROTOOPT, f"{feature} needs Linux")
    try:
        yield
    except OSError as error:
        lacking = error.errno == errno.ENOPROTOOPT
        cause = "this kernel was built without it" if lacking else error.strerror
        raise OSError(error.errno, f"cannot set up {feature}: {cause}") from None
