"""Link and IP headers. Each function gives None for bytes that are not such a header."""

from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

from bgp import IPAddress

IPV4, IPV6, MPLS, MPLS_MULTICAST = 0x0800, 0x86DD, 0x8847, 0x8848
TCP, UDP, GRE, L2TP, MPLS_IN_IP = 6, 17, 47, 115, 137
ETHERNET_LINK, RAW_LINK = 1, 101

_TAGS = (0x8100, 0x88A8, 0x9100)
# By link type: where the EtherType is, and where the payload starts.
_TYPED_LINKS = {ETHERNET_LINK: (12, 14), 113: (14, 16), 276: (0, 20)}
# Where IP starts. A loopback header's family differs between systems, so IP's version decides.
_IP_LINKS = {0: 4, 108: 4, 12: 0, 14: 0, RAW_LINK: 0, 228: 0, 229: 0}
_JUNIPER_LINK = 178
_JUNIPER_HAS_EXTENSIONS, _JUNIPER_LACKS_ETHERNET = 0x80, 0x02
LINK_TYPES = frozenset({*_TYPED_LINKS, *_IP_LINKS, _JUNIPER_LINK})

_IPV6_OPTIONS = (0, 43, 60)
_IPV6_FRAGMENT, _AUTHENTICATION = 44, 51


class Link(NamedTuple):
    """A frame's EtherType and VLAN tags, and what follows them."""

    ethertype: int
    vlans: list[int]
    payload: bytes


class Datagram(NamedTuple):
    """An IPv4 or IPv6 packet."""

    source: IPAddress
    destination: IPAddress
    protocol: int
    payload: bytes
    missing: int  # octets that the header counts and the capture lacks
    later_fragment: bool


def parse_link(link_type: int, data: bytes) -> Link | None:
    if link_type == _JUNIPER_LINK:
        return _juniper(data)
    if link_type in _IP_LINKS:
        return Link(IPV4, [], data[_IP_LINKS[link_type] :])
    at, start = _TYPED_LINKS[link_type]
    vlans: list[int] = []
    while start <= len(data):
        if (ethertype := int.from_bytes(data[at : at + 2])) not in _TAGS:
            return Link(ethertype, vlans, data[start:])
        vlans.append(int.from_bytes(data[start : start + 2]) & 0xFFF)
        at, start = start + 2, start + 4
    return None


def parse_ip(data: bytes) -> Datagram | None:
    if len(data) >= 20 and 0x45 <= data[0] <= 0x4F:
        return _ipv4(data)
    return _ipv6(data) if len(data) >= 40 and data[0] >> 4 == 6 else None


def looks_like_ip(data: bytes) -> bool:
    """Stricter than `parse_ip`, for where nothing says that IP follows: MACs start with 4 too."""
    if (datagram := parse_ip(data)) is None:
        return False
    if datagram.source.version == 4:
        # A header's checksum is right if, as one number, it divides by 0xFFFF.
        return int.from_bytes(data[: (data[0] & 0xF) * 4]) % 0xFFFF == 0
    return len(data) - 40 - int.from_bytes(data[4:6]) in (0, 4)  # 4 is a frame check sequence


def _juniper(data: bytes) -> Link | None:
    """Magic (3), flags (1), perhaps extensions after their length (2), then Ethernet.

    Where the router has stripped that, a protocol number (4) takes its place.
    """
    if len(data) < 6 or not data.startswith(b"MGC"):
        return None
    start = 6 + int.from_bytes(data[4:6]) if data[3] & _JUNIPER_HAS_EXTENSIONS else 4
    if data[3] & _JUNIPER_LACKS_ETHERNET:
        return Link(IPV4, [], data[start + 4 :])
    return parse_link(ETHERNET_LINK, data[start:])


def _ipv4(data: bytes) -> Datagram | None:
    # Segmentation offload leaves the length at zero.
    start, end = (data[0] & 0xF) * 4, int.from_bytes(data[2:4]) or len(data)
    if start > min(end, len(data)):
        return None
    source, destination = IPv4Address(data[12:16]), IPv4Address(data[16:20])
    later = bool(int.from_bytes(data[6:8]) & 0x1FFF)
    return Datagram(source, destination, data[9], data[start:end], max(end - len(data), 0), later)


def _ipv6(data: bytes) -> Datagram | None:
    length = int.from_bytes(data[4:6])
    protocol, start, end, later = data[6], 40, 40 + length if length else len(data), False
    while protocol in (*_IPV6_OPTIONS, _IPV6_FRAGMENT, _AUTHENTICATION) and not later:
        if len(header := data[start : start + 8]) < 8:
            return None
        later = protocol == _IPV6_FRAGMENT and int.from_bytes(header[2:4]) >> 3 > 0
        start += 8 + header[1] * (4 if protocol == _AUTHENTICATION else 8)
        protocol = header[0]
    source, destination = IPv6Address(data[8:24]), IPv6Address(data[24:40])
    return Datagram(source, destination, protocol, data[start:end], max(end - len(data), 0), later)
