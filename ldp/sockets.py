"""LDP's sockets for discovery and sessions, with TCP MD5 signatures (RFC 2385)."""

import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from ipaddress import IPv4Address

from ldp.config import SpeakerConfig
from netkit import tcp
from netkit.stack import IP_FREEBIND, NETWORK_CONTROL, Interface, stack

ALL_ROUTERS = IPv4Address("224.0.0.2")


def link_socket(name: str, interface: Interface, port: int) -> socket.socket:
    membership = struct.pack(
        "=4s4si", ALL_ROUTERS.packed, interface.address.packed, interface.number
    )
    with _opening(socket.SOCK_DGRAM) as sock:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, name.encode())
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, membership)
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        _bind(sock, ALL_ROUTERS, port)
    return sock


def targeted_socket(config: SpeakerConfig) -> socket.socket:
    with _opening(socket.SOCK_DGRAM) as sock:
        _bind(sock, config.transport, config.port)
    return sock


def listening_socket(config: SpeakerConfig) -> socket.socket:
    with _opening(socket.SOCK_STREAM) as sock:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        update_passwords(sock, None, config)
        _bind(sock, config.transport, config.port)
        sock.listen()
    return sock


def connecting_socket(config: SpeakerConfig, peer: IPv4Address) -> socket.socket:
    with _opening(socket.SOCK_STREAM) as sock:
        if password := config.password_for(peer):
            _set_password(sock, peer, password)
        _bind(sock, config.transport, 0)
    return sock


def update_passwords(sock: socket.socket, old: SpeakerConfig | None, new: SpeakerConfig) -> None:
    before, after = _passwords(old) if old else {}, _passwords(new)
    for address, password in after.items():
        if before.get(address) != password:
            _set_password(sock, address, password)
    for address in before.keys() - after.keys():
        _set_password(sock, address, "")


def _passwords(config: SpeakerConfig) -> dict[IPv4Address | None, str]:
    passwords: dict[IPv4Address | None, str] = {None: config.password} if config.password else {}
    passwords.update(config.passwords.items())
    return passwords


def _set_password(sock: socket.socket, peer: IPv4Address | None, password: str) -> None:
    """No peer means all that have no key of their own. An empty password removes the key."""
    try:
        tcp.set_md5_key(sock, peer, password)
    except OSError as error:
        raise OSError(error.errno, f"cannot set up TCP MD5 for LDP: {error.strerror}") from None


def _bind(sock: socket.socket, address: IPv4Address, port: int) -> None:
    try:
        sock.bind((str(address), port))
    except OSError as error:
        raise OSError(error.errno, f"cannot bind {address}:{port}: {error.strerror}") from None


@contextmanager
def _opening(kind: socket.SocketKind) -> Iterator[socket.socket]:
    """A new socket, closed only if the block fails."""
    # asyncio turns Nagle's algorithm off only when the protocol is named.
    protocol = socket.IPPROTO_TCP if kind == socket.SOCK_STREAM else socket.IPPROTO_UDP
    sock = stack().open(socket.AF_INET, kind, protocol)
    try:
        sock.setblocking(False)
        sock.setsockopt(socket.IPPROTO_IP, IP_FREEBIND, 1)
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, NETWORK_CONTROL)
        # Satisfies a peer's TTL security. Multicast has a TTL of its own, which stays 1.
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, 255)
        yield sock
    except BaseException:
        sock.close()
        raise
