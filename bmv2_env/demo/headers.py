"""Reads and builds the headers that the demos look for on the wire."""

from typing import NamedTuple

import dpkt

ETHERNET = 14  # bytes of header
IPV4_HEADER = 20
CONTROL_WORD = bytes(4)
BROADCAST = b"\xff" * 6
ARP, DOT1Q, IPV4, MPLS = b"\x08\x06", b"\x81\x00", b"\x08\x00", b"\x88\x47"

_BOTTOM = 0x100
_TTL = 255


class Stack(NamedTuple):
    labels: list[int]  # outermost first
    classes: list[int]
    payload: bytes


def ethertype(frame: bytes) -> bytes:
    return frame[12:ETHERNET]


def mac_bytes(mac: str | None) -> bytes:
    return bytes.fromhex((mac or "").replace(":", ""))


def read_stack(data: bytes) -> Stack:
    labels, classes = [], []
    while data:
        entry, data = int.from_bytes(data[:4]), data[4:]
        labels.append(entry >> 12)
        classes.append(entry >> 9 & 7)
        if entry & _BOTTOM:
            break
    return Stack(labels, classes, data)


def stack_of(frame: bytes) -> Stack:
    """With no labels, unless the frame is MPLS."""
    return read_stack(frame[ETHERNET:]) if ethertype(frame) == MPLS else Stack([], [], frame)


def on_pseudowire(label: int, frame: bytes) -> bytes:
    return (label << 12 | _BOTTOM | _TTL).to_bytes(4) + CONTROL_WORD + frame


def tagged(frame: bytes, vlan: int | None) -> bytes:
    return frame if vlan is None else frame[:12] + DOT1Q + vlan.to_bytes(2) + frame[12:]


def with_source(packet: bytes, source: bytes) -> bytes:
    """An IPv4 packet from another address, with its header checksum made good."""
    header = packet[:10] + bytes(2) + source + packet[16:IPV4_HEADER]
    checksum: int = dpkt.in_cksum(header)
    return header[:10] + checksum.to_bytes(2) + header[12:] + packet[IPV4_HEADER:]
