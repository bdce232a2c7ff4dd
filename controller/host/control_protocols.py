"""Tells which control protocol a frame belongs to, as p4src/controls/control_protocols.p4 does."""

from enum import IntEnum
from typing import NamedTuple


class ControlProtocol(IntEnum):
    """A class of control-plane policing (RFC 6192), by its number in the pipeline."""

    BROADCAST_ARP = 1
    UNICAST_ARP = 2
    IGP = 3
    LDP_DISCOVERY = 4
    LDP_SESSION = 5
    BGP = 6
    L2TP = 7
    BFD = 8


class Match(NamedTuple):
    """A test of the two bytes at an offset in a frame."""

    offset: int
    value: int
    mask: int = 0xFFFF


_TCP, _UDP, _OSPF, _L2TP = 6, 17, 89, 115
_SOURCE_PORT, _DESTINATION_PORT = 34, 36
_ARP = Match(12, 0x0806), Match(14, 1), Match(16, 0x0800)


def _ip(protocol: int) -> tuple[Match, ...]:
    return Match(22, protocol, 0x00FF), Match(12, 0x0800)


def _port(protocol: int, offset: int, port: int) -> tuple[Match, ...]:
    no_options, is_whole = Match(14, 0x4500, 0xFF00), Match(20, 0, 0x3FFF)
    return Match(offset, port), *_ip(protocol), no_options, is_whole


def _is_is(high: int, middle: int, low: int) -> tuple[Match, ...]:
    """Each pair of its addresses differs in the last bit. LLC follows the frame's length."""
    return Match(0, high), Match(2, middle), Match(4, low, 0xFFFE), Match(14, 0xFEFE)


# The first rule that matches counts.
RULES: tuple[tuple[ControlProtocol, tuple[Match, ...]], ...] = (
    (ControlProtocol.BROADCAST_ARP, (*_ARP, Match(0, 0x0100, 0x0100))),
    (ControlProtocol.UNICAST_ARP, _ARP),
    (ControlProtocol.IGP, _is_is(0x0180, 0xC200, 0x0014)),
    (ControlProtocol.IGP, _is_is(0x0900, 0x2B00, 0x0004)),
    (ControlProtocol.IGP, _ip(_OSPF)),
    (ControlProtocol.L2TP, _ip(_L2TP)),
    (ControlProtocol.LDP_DISCOVERY, _port(_UDP, _DESTINATION_PORT, 646)),
    (ControlProtocol.BFD, _port(_UDP, _DESTINATION_PORT, 3784)),
    (ControlProtocol.BFD, _port(_UDP, _DESTINATION_PORT, 4784)),
    (ControlProtocol.LDP_SESSION, _port(_TCP, _DESTINATION_PORT, 646)),
    (ControlProtocol.BGP, _port(_TCP, _DESTINATION_PORT, 179)),
    (ControlProtocol.LDP_SESSION, _port(_TCP, _SOURCE_PORT, 646)),
    (ControlProtocol.BGP, _port(_TCP, _SOURCE_PORT, 179)),
)


def protocol_of(frame: bytes) -> ControlProtocol | None:
    """As in a socket filter, a test past the frame's end means that it belongs to none."""
    for protocol, matches in RULES:
        for offset, value, mask in matches:
            if offset + 2 > len(frame):
                return None
            if (frame[offset] << 8 | frame[offset + 1]) & mask != value:
                break
        else:
            return protocol
    return None
