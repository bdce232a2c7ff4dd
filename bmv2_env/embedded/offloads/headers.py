"""Finds the headers of a large frame that differ from one of its segments to the next."""

from collections.abc import Iterator
from enum import Enum, auto
from socket import IPPROTO_GRE, IPPROTO_TCP, IPPROTO_UDP
from typing import NamedTuple

from bmv2_env.embedded.offloads.checksums import checksum

IPV6_SIZE, UDP_SIZE = 40, 8
LARGEST_LENGTH = 0xFFFF

_SMALLEST_IPV4 = _SMALLEST_TCP = 20
_TAGS = (0x8100, 0x88A8, 0x9100)
_IP_TYPES, _PPPOE_TYPE, _PPPOE_SIZE = (0x0800, 0x86DD), 0x8864, 8
_EXTENSIONS = (0, 43, 60)  # hop-by-hop options, routing, destination options
_MOST_EXTENSIONS = 4  # destination options may come twice
_BARE_TUNNELS = (4, 41, 137, 143)  # IPv4, IPv6, MPLS and Ethernet in IP
_GRE_HAS_CHECKSUM, _GRE_HAS_SEQUENCE = 0x80, 0x10
# How far an IP header may lie behind headers that are not read. Geneve's can take 260 bytes.
_REACH = 320


class OffloadError(Exception):
    """A frame that cannot be made fit for a wire. The text is the cause alone."""


class Kind(Enum):
    PPPOE = auto()
    IPV4 = auto()
    IPV6 = auto()
    GRE = auto()  # with a checksum: nothing changes in one without
    UDP = auto()
    TCP = auto()


class Header(NamedTuple):
    kind: Kind
    start: int
    end: int


def find_headers(frame: bytes, protocol: int, transport: int | None) -> list[Header]:
    """From the outside in. The last is `protocol`'s, and starts at `transport` if that is known."""
    start = 12
    while _word(frame, start) in _TAGS:
        start += 4
    ether_type, start = _word(frame, start), start + 2
    link, candidates = [], _ip_headers_behind(frame, start)
    if ether_type in _IP_TYPES:
        candidates = iter([start])
    elif ether_type == _PPPOE_TYPE:
        link = [Header(Kind.PPPOE, start, start + _PPPOE_SIZE)]
    for candidate in candidates:
        if found := _from_ip(frame, candidate, protocol, transport, may_be_tunnel=True):
            return link + found
    raise OffloadError("the headers before its TCP or UDP are not understood")


def _from_ip(
    frame: bytes, start: int, protocol: int, transport: int | None, *, may_be_tunnel: bool
) -> list[Header] | None:
    if (read := _read_ip(frame, start)) is None:
        return None
    ip, carried = read
    if carried == protocol and transport in (None, ip.end):
        last = _read_transport(frame, ip.end, protocol)
        return [ip, last] if last else None
    # Linux cuts a frame itself before it enters a second tunnel.
    if not may_be_tunnel or (tunnel := _read_tunnel(frame, ip.end, carried)) is None:
        return None
    for candidate in _ip_headers_behind(frame, tunnel[0].end if tunnel else ip.end):
        if inner := _from_ip(frame, candidate, protocol, transport, may_be_tunnel=False):
            return [ip, *tunnel, *inner]
    return None


def _read_ip(frame: bytes, start: int) -> tuple[Header, int] | None:
    """The header, with its options or extensions, and the protocol that it carries."""
    if start + _SMALLEST_IPV4 > len(frame):
        return None
    version, words = divmod(frame[start], 16)
    if version == 4 and 4 * words >= _SMALLEST_IPV4:
        return Header(Kind.IPV4, start, start + 4 * words), frame[start + 9]
    if version != 6:
        return None
    carried, end = frame[start + 6], start + IPV6_SIZE
    for _ in range(_MOST_EXTENSIONS):
        if carried not in _EXTENSIONS or end + 2 > len(frame):
            break
        carried, end = frame[end], end + 8 + 8 * frame[end + 1]
    return Header(Kind.IPV6, start, end), carried


def _read_transport(frame: bytes, start: int, protocol: int) -> Header | None:
    if protocol == IPPROTO_TCP:
        header = Header(Kind.TCP, start, start + 4 * (_word(frame, start + 12) >> 12))
        return header if start + _SMALLEST_TCP <= header.end <= len(frame) else None
    return Header(Kind.UDP, start, start + UDP_SIZE) if start + UDP_SIZE <= len(frame) else None


def _read_tunnel(frame: bytes, start: int, protocol: int) -> list[Header] | None:
    if protocol == IPPROTO_UDP:
        return [Header(Kind.UDP, start, start + UDP_SIZE)]
    if protocol == IPPROTO_GRE:
        flags = _word(frame, start) >> 8
        if flags & _GRE_HAS_SEQUENCE:  # the sender has set no numbers aside for the segments
            return None
        return [Header(Kind.GRE, start, start + 8)] if flags & _GRE_HAS_CHECKSUM else []
    return [] if protocol in _BARE_TUNNELS else None


def _ip_headers_behind(frame: bytes, start: int) -> Iterator[int]:
    """Each place that looks like an IP header whose packet ends where the frame does.

    Nothing in a frame says what follows MPLS labels or UDP, as a tunnel may use any port.
    """
    for place in range(start, min(start + _REACH, len(frame) - _SMALLEST_IPV4), 2):
        version, words = divmod(frame[place], 16)
        rest = len(frame) - place
        if version == 4 and _word(frame, place + 2) == _as_length(rest):
            if checksum(frame[place : place + 4 * words]) == 0:
                yield place
        elif version == 6 and _word(frame, place + 4) == _as_length(rest - IPV6_SIZE):
            yield place


def _as_length(size: int) -> int:
    return size if size <= LARGEST_LENGTH else 0  # as BIG TCP writes it


def _word(frame: bytes, start: int) -> int:
    return int.from_bytes(frame[start : start + 2])
