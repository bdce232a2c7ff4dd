"""Reads L2TPv3 over IPv4 (RFC 3931) from captured frames."""

from collections.abc import Iterable, Iterator
from ipaddress import IPv4Address
from typing import NamedTuple

from bmv2_env.demo.headers import ETHERNET, IPV4, IPV4_HEADER, ethertype
from bmv2_env.lab.capture import Frame

DIGEST, LOCAL_SESSION_ID, ASSIGNED_COOKIE = 59, 63, 65  # types of AVP
COOKIE_AT = ETHERNET + IPV4_HEADER + 4
COOKIE_BYTES = 8

_PROTOCOL = 115
_CONTROL_HEADER, _AVP_HEADER = 12, 6


class Packet(NamedTuple):
    source: str
    destination: str
    session_id: int  # 0 for a control message
    rest: bytes


def read_packet(frame: bytes) -> Packet | None:
    packet = frame[ETHERNET:]
    if ethertype(frame) != IPV4 or packet[9] != _PROTOCOL:
        return None
    source, destination = (str(IPv4Address(packet[at : at + 4])) for at in (12, 16))
    body = packet[IPV4_HEADER : int.from_bytes(packet[2:4])]
    return Packet(source, destination, int.from_bytes(body[:4]), body[4:])


def control_messages(frames: Iterable[Frame]) -> Iterator[tuple[str, dict[int, bytes]]]:
    """The sender of each, and its AVPs by type."""
    for frame in frames:
        if (packet := read_packet(frame.data)) and not packet.session_id:
            avps, rest = {}, packet.rest[_CONTROL_HEADER:]
            while (length := int.from_bytes(rest[:2]) & 0x3FF) >= _AVP_HEADER:
                avps[int.from_bytes(rest[4:6])], rest = rest[_AVP_HEADER:length], rest[length:]
            yield packet.source, avps


def assigned_cookies(frames: Iterable[Frame]) -> dict[tuple[str, int], bytes]:
    """By the router that chose it, and that router's id for the session."""
    return {
        (sender, int.from_bytes(avps[LOCAL_SESSION_ID])): avps[ASSIGNED_COOKIE]
        for sender, avps in control_messages(frames)
        if ASSIGNED_COOKIE in avps
    }
