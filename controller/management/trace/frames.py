"""Builds the frame that is traced, and reads the headers of the copies that leave."""

import struct
from collections.abc import Sequence
from ipaddress import IPv4Address
from typing import Any, NamedTuple

from controller.management.trace.question import BROADCAST

CUSTOMER_TPID, SERVICE_TPID = 0x8100, 0x88A8
IPV4, MPLS, EXPERIMENTAL = 0x0800, 0x8847, 0x88B5  # EtherTypes
GRE, L2TP, EXPERIMENTAL_PROTOCOL = 47, 115, 253
TTL = 64

_IP_BYTES, _GRE_BYTES, _COOKIE_BYTES = 20, 4, 8
_BOTTOM = 0x100
_CE_ADDRESSES = int(IPv4Address("203.0.113.1")), int(IPv4Address("203.0.113.2"))


class Arrival(NamedTuple):
    """A frame on its way in. Without labels or a session, it is the customer's own."""

    port: int
    source: int
    destination: int
    payload: int  # bytes
    tags: Sequence[int] = ()
    tpid: int = CUSTOMER_TPID  # of the outermost
    is_ip: bool = False  # under labels, it then has no Ethernet header
    link_macs: Sequence[int] = ()  # the neighbour's, and ours
    ip_ends: Sequence[int] = ()  # of GRE or L2TP: the far one, and ours
    labels: Sequence[int] = ()
    control_word: bool = False
    session: int | None = None


def build_frame(arrival: Arrival) -> bytes:
    if arrival.session:
        header = arrival.session.to_bytes(4) + bytes(_COOKIE_BYTES)
        packet = _ip(arrival.ip_ends, L2TP, header + _customer_frame(arrival))
        return _ethernet(arrival.link_macs, IPV4, packet)
    if not arrival.labels:
        return _customer_frame(arrival)
    stack = b"".join(
        (label << 12 | _BOTTOM * (depth == len(arrival.labels)) | TTL).to_bytes(4)
        for depth, label in enumerate(arrival.labels, 1)
    )
    carried = _customer_packet(arrival) if arrival.is_ip else _customer_frame(arrival)
    labelled = stack + bytes(4 * arrival.control_word) + carried
    if not arrival.ip_ends:
        return _ethernet(arrival.link_macs, MPLS, labelled)
    packet = _ip(arrival.ip_ends, GRE, MPLS.to_bytes(_GRE_BYTES) + labelled)
    return _ethernet(arrival.link_macs, IPV4, packet)


def read_headers(frame: bytes, on_core: bool) -> dict[str, Any]:
    """The outermost ones, as JSON. On a circuit, all that follows the tags is payload."""
    vlans, labels, offset = [], [], 12
    while (kind := _number(frame, offset, 2)) in (CUSTOMER_TPID, SERVICE_TPID):
        vlans.append(_number(frame, offset + 2, 2) & 0xFFF)
        offset += 4
    offset += 2
    protocol = _number(frame, offset + 9, 1) if on_core and kind == IPV4 else None
    ip_source = ip_destination = session = None
    if protocol in (GRE, L2TP):
        ip_source, ip_destination = (
            str(IPv4Address(_number(frame, offset + at, 4))) for at in (12, 16)
        )
        session = _number(frame, offset + _IP_BYTES, 4) if protocol == L2TP else None
        offset += _IP_BYTES + _GRE_BYTES
    if protocol == GRE or (on_core and kind == MPLS):
        for at in range(offset, len(frame), 4):
            labels.append((entry := _number(frame, at, 4)) >> 12)
            if entry & _BOTTOM:
                break
    return {
        "source": frame[6:12].hex(":"),
        "destination": frame[:6].hex(":"),
        "vlans": vlans,
        "ip_source": ip_source,
        "ip_destination": ip_destination,
        "labels": labels,
        "session": session,
        "bytes": len(frame),
        "hex": frame.hex(),
    }


def _number(frame: bytes, offset: int, size: int) -> int:
    return int.from_bytes(frame[offset : offset + size])


def _customer_frame(arrival: Arrival) -> bytes:
    tags = b"".join(
        struct.pack("!HH", CUSTOMER_TPID if depth else arrival.tpid, vlan)
        for depth, vlan in enumerate(arrival.tags)
    )
    macs = arrival.source, arrival.destination
    if arrival.is_ip:
        return _ethernet(macs, IPV4, _customer_packet(arrival), tags)
    return _ethernet(macs, EXPERIMENTAL, bytes(arrival.payload), tags)


def _customer_packet(arrival: Arrival) -> bytes:
    """To the kind of IP address that goes with the destination MAC (RFC 1112)."""
    source, destination = _CE_ADDRESSES
    if arrival.destination == BROADCAST:
        destination = 2**32 - 1
    elif arrival.destination >> 40 & 1:
        destination = 224 << 24 | arrival.destination % 2**23
    return _ip((source, destination), EXPERIMENTAL_PROTOCOL, bytes(arrival.payload - _IP_BYTES))


def _ethernet(macs: Sequence[int], ether_type: int, payload: bytes, tags: bytes = b"") -> bytes:
    source, destination = macs
    return destination.to_bytes(6) + source.to_bytes(6) + tags + ether_type.to_bytes(2) + payload


def _ip(ends: Sequence[int], protocol: int, payload: bytes) -> bytes:
    from dpkt.ip import IP  # the controller imports this module, and never builds a frame

    source, destination = (each.to_bytes(4) for each in ends)
    return bytes(IP(src=source, dst=destination, p=protocol, ttl=TTL, data=payload))
