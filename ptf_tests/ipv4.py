"""IPv4 (RFC 791), GRE (RFC 2784), L2TPv3 (RFC 3931) and ARP (RFC 826) as bytes."""

import struct
from ipaddress import IPv4Address

from ptf_tests.frames import MPLS, filler, framed, octets, padded

IPV4, ARP = 0x0800, 0x0806
GRE, L2TP, FOR_TESTING = 47, 115, 253
DONT_FRAGMENT, MORE_FRAGMENTS = 0x4000, 0x2000
REQUEST, REPLY = 1, 2
UNKNOWN_MAC = "00:00:00:00:00:00"
ROUTER_ALERT = bytes([148, 4, 0, 0])

NEAR_IP, FAR_IP = "198.51.100.17", "203.0.113.34"


def checksum(data):
    total = sum(word for (word,) in struct.iter_unpack("!H", data))
    return (-total % 0xFFFF).to_bytes(2)


def ipv4(source, destination, payload, protocol=FOR_TESTING, *, options=b"", **fields):
    """`fields` are any of `tos`, `identification`, `fragment` (with the flags) and `ttl`."""
    fields = {"tos": 0, "identification": 0x1234, "fragment": 0, "ttl": 61} | fields
    tos, identification, fragment, ttl = fields.values()
    length = 20 + len(options)
    head = struct.pack("!BBH", 4 << 4 | length // 4, tos, length + len(payload))
    head += struct.pack("!HHBB", identification, fragment, ttl, protocol)
    tail = IPv4Address(source).packed + IPv4Address(destination).packed + options
    return head + checksum(head + tail) + tail + payload


def datagram(destination=FAR_IP, size=72, **fields):
    return ipv4(NEAR_IP, destination, filler(size - 20), **fields)


def with_bad_checksum(packet):
    return packet[:11] + bytes([packet[11] ^ 1]) + packet[12:]


def gre(payload, flags=0, protocol=MPLS):
    """What the flags call for goes at the start of `payload`."""
    return struct.pack("!HH", flags, protocol) + payload


def l2tp(session, cookie, payload, sublayer=False):
    """Data, as in section 4.1.1.1. A default sublayer (4.6) with no sequence number is zeros."""
    return session.to_bytes(4) + cookie + bytes(4 * sublayer) + payload


def l2tp_control(connection, avps=b""):
    """Section 4.1.1.2: session 0, then a header with the T, L and S bits and version 3."""
    return bytes(4) + struct.pack("!HHIHH", 0xC803, 12 + len(avps), connection, 1, 2) + avps


def arp(source, destination, operation, sender_ip, target_ip):
    """A whole frame. A reply's target is the station that it goes to."""
    target = destination if operation == REPLY else UNKNOWN_MAC
    body = struct.pack("!HHBBH", 1, IPV4, 6, 4, operation)
    body += octets(source) + IPv4Address(sender_ip).packed
    body += octets(target) + IPv4Address(target_ip).packed
    return padded(framed(source, destination, ARP, body))
