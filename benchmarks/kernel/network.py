"""The two sites that every side joins: their addresses, and the frames that pass between them."""

import struct
from collections.abc import Sequence
from ipaddress import IPv4Address
from typing import NamedTuple

import dpkt

CORE_PORT = 1
CORE_MTU = 1600
VNI, VXLAN_PORT = 100, 4789
FRAME_SIZE = 60  # 64 on a wire, with its checksum

# The IP identification and checksum, and UDP's source port and checksum.
VXLAN_VARYING_BYTES = (18, 19, 24, 25, 34, 35, 40, 41)

_TAG, _IPV4, _MPLS, _EXPERIMENTAL = b"\x81\x00", b"\x08\x00", b"\x88\x47", b"\x88\xb5"
_CONTROL_WORD = bytes(4)


class Site(NamedTuple):
    number: int

    @property
    def other(self) -> "Site":
        return Site(3 - self.number)

    @property
    def address(self) -> IPv4Address:
        return IPv4Address("198.51.100.0") + self.number

    @property
    def core_mac(self) -> bytes:
        return bytes([2, 0, 0, self.number, 0, 1])

    @property
    def tunnel_label(self) -> int:
        return 1000 + self.number

    @property
    def first_label(self) -> int:
        return 100_000 * (1 + self.number)


HERE, THERE = Site(1), Site(2)


class Circuit(NamedTuple):
    port: int
    tags: tuple[int, ...] = ()


class Member(NamedTuple):
    """Of a service, with the MACs behind it. With no circuit, it is the other site."""

    circuit: Circuit | None
    macs: Sequence[bytes] = ()


Service = Sequence[Member]


def port_name(port: int) -> str:
    return f"port{port}"


def ports_of(services: Sequence[Service]) -> list[int]:
    members = (member for service in services for member in service)
    return sorted({each.circuit.port if each.circuit else CORE_PORT for each in members})


def stations(group: int, numbers: range) -> list[bytes]:
    return [bytes([2, group]) + number.to_bytes(4) for number in numbers]


def customer_frame(destination: bytes, source: bytes, tags: Sequence[int] = ()) -> bytes:
    head = destination + source + b"".join(_TAG + tag.to_bytes(2) for tag in tags) + _EXPERIMENTAL
    return (head + bytes(range(1, FRAME_SIZE)))[:FRAME_SIZE]


def in_pseudowire(frame: bytes, to: Site) -> bytes:
    label = to.first_label + to.other.number - 1
    labels = struct.pack("!II", to.tunnel_label << 12 | 255, label << 12 | 1 << 8 | 255)
    return to.core_mac + to.other.core_mac + _MPLS + labels + _CONTROL_WORD + frame


def in_vxlan(frame: bytes, to: Site) -> bytes:
    """With no UDP checksum, which is the least work for the receiver."""
    payload = struct.pack("!II", 1 << 27, VNI << 8) + frame
    datagram = struct.pack("!HHHH", 49152, VXLAN_PORT, 8 + len(payload), 0) + payload
    packet = dpkt.ip.IP(
        src=to.other.address.packed, dst=to.address.packed, p=dpkt.ip.IP_PROTO_UDP, data=datagram
    )
    return to.core_mac + to.other.core_mac + _IPV4 + bytes(packet)
