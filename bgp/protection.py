"""Linux's socket options for TCP MD5 signatures (RFC 2385) and TTL security (RFC 5082)."""

import errno
import socket
import struct
import sys
from typing import Protocol

from bgp.config import PeerConfig
from bgp.route import IPAddress

# From <linux/tcp.h>, <linux/in.h> and <linux/in6.h>; the socket module lacks them.
_TCP_MD5SIG = 14
_TCP_SAVE_SYN = 27
_TCP_SAVED_SYN = 28
_IP_MINTTL = 21
_IPV6_MINHOPCOUNT = 73

# struct tcp_md5sig: socket address (128), flags and prefix (2), key length (2), interface (4), key
_MD5_KEY = struct.Struct("=128s2xH4x80s")
_LONGEST_SYN = 1024
_HIGHEST_TTL = 255

# By IP version.
_TTL = {4: (socket.IPPROTO_IP, socket.IP_TTL), 6: (socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS)}
_MINIMUM_TTL = {4: (socket.IPPROTO_IP, _IP_MINTTL), 6: (socket.IPPROTO_IPV6, _IPV6_MINHOPCOUNT)}
_TTL_OFFSET = {4: 8, 6: 7}


class Socket(Protocol):
    """A socket, or asyncio's view of one."""

    def fileno(self) -> int: ...

    def setsockopt(self, level: int, option: int, value: int | bytes, /) -> None: ...

    def getsockopt(self, level: int, option: int, length: int, /) -> bytes: ...


def tcp_socket(address: IPAddress) -> socket.socket:
    family = socket.AF_INET if address.version == 4 else socket.AF_INET6
    # asyncio turns Nagle's algorithm off only when the protocol is named.
    return socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)


def check_supported(peer: PeerConfig) -> None:
    """Raises OSError unless this kernel can protect the peer as it is configured."""
    if peer.password is not None or peer.ttl_security is not None:
        with tcp_socket(peer.address) as trial:
            protect(trial, peer)


def protect(connection: Socket, peer: PeerConfig) -> None:
    """Raises OSError rather than leave the connection unprotected."""
    if peer.password is not None:
        set_password(connection, peer.address, peer.password)
    if peer.ttl_security is not None:
        version, feature = peer.address.version, f"TTL security for peer {peer.address}"
        _set(connection, _TTL[version], _HIGHEST_TTL, feature)
        _set(connection, _MINIMUM_TTL[version], _lowest_ttl(peer.ttl_security), feature)


def set_password(sock: Socket, address: IPAddress, password: str | None) -> None:
    """None removes the password that was set."""
    key = (password or "").encode()
    if address.version == 4:
        socket_address = struct.pack("=H2x4s", socket.AF_INET, address.packed)
    else:
        socket_address = struct.pack("=H6x16s", socket.AF_INET6, address.packed)
    value = _MD5_KEY.pack(socket_address, len(key), key)
    _set(sock, (socket.IPPROTO_TCP, _TCP_MD5SIG), value, f"TCP MD5 for peer {address}")


def prepare_for_ttl_security(listener: Socket, version: int) -> None:
    """A listener serves peers at any distance, so it cannot have a minimum TTL of its own."""
    _set(listener, _TTL[version], _HIGHEST_TTL, "TTL security")
    _set(listener, (socket.IPPROTO_TCP, _TCP_SAVE_SYN), 1, "TTL security")


def came_from_too_far(accepted: Socket, peer: PeerConfig) -> bool:
    """Judges by the SYN, since data can arrive before `protect` has set the minimum TTL."""
    if peer.ttl_security is None:
        return False
    syn = accepted.getsockopt(socket.IPPROTO_TCP, _TCP_SAVED_SYN, _LONGEST_SYN)
    # Under a SYN flood the kernel saves none. The minimum TTL then has to do.
    return bool(syn) and syn[_TTL_OFFSET[peer.address.version]] < _lowest_ttl(peer.ttl_security)


def _lowest_ttl(hops: int) -> int:
    return _HIGHEST_TTL + 1 - hops


def _set(sock: Socket, option: tuple[int, int], value: int | bytes, feature: str) -> None:
    if sys.platform != "linux":
        raise OSError(errno.ENOPROTOOPT, f"{feature} needs Linux")
    try:
        sock.setsockopt(*option, value)
    except OSError as error:
        lacking = error.errno == errno.ENOPROTOOPT
        cause = "this kernel was built without it" if lacking else error.strerror
        raise OSError(error.errno, f"cannot set up {feature}: {cause}") from None
