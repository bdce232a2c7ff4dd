"""The envelope of a path attribute: flags (1), type code (1), length (1 or 2), value."""

import struct
from enum import IntEnum

from bgp.route import RawAttribute

OPTIONAL = 0x80
TRANSITIVE = 0x40
PARTIAL = 0x20
EXTENDED_LENGTH = 0x10

# After the type: encapsulation (1), control flags (1), MTU (2), site preference (2).
LAYER2_INFO_TYPE = b"\x80\x0a"
LAYER2_INFO = struct.Struct("!BBHH")


class Code(IntEnum):
    """The type codes of path attributes."""

    ORIGIN = 1
    AS_PATH = 2
    NEXT_HOP = 3
    MULTI_EXIT_DISC = 4
    LOCAL_PREF = 5
    ATOMIC_AGGREGATE = 6
    AGGREGATOR = 7
    COMMUNITIES = 8
    ORIGINATOR_ID = 9
    CLUSTER_LIST = 10
    MP_REACH_NLRI = 14
    MP_UNREACH_NLRI = 15
    EXTENDED_COMMUNITIES = 16
    AS4_PATH = 17
    AS4_AGGREGATOR = 18
    IPV6_EXTENDED_COMMUNITIES = 25


FLAGS: dict[int, int] = {
    Code.ORIGIN: TRANSITIVE,
    Code.AS_PATH: TRANSITIVE,
    Code.NEXT_HOP: TRANSITIVE,
    Code.MULTI_EXIT_DISC: OPTIONAL,
    Code.LOCAL_PREF: TRANSITIVE,
    Code.ATOMIC_AGGREGATE: TRANSITIVE,
    Code.AGGREGATOR: OPTIONAL | TRANSITIVE,
    Code.COMMUNITIES: OPTIONAL | TRANSITIVE,
    Code.ORIGINATOR_ID: OPTIONAL,
    Code.CLUSTER_LIST: OPTIONAL,
    Code.MP_REACH_NLRI: OPTIONAL,
    Code.MP_UNREACH_NLRI: OPTIONAL,
    Code.EXTENDED_COMMUNITIES: OPTIONAL | TRANSITIVE,
    Code.AS4_PATH: OPTIONAL | TRANSITIVE,
    Code.AS4_AGGREGATOR: OPTIONAL | TRANSITIVE,
    Code.IPV6_EXTENDED_COMMUNITIES: OPTIONAL | TRANSITIVE,
}


def has_right_flags(code: int, flags: int) -> bool:
    return flags & (OPTIONAL | TRANSITIVE) == FLAGS[code]


def known_attribute(code: Code, value: bytes) -> RawAttribute:
    return RawAttribute(FLAGS[code], code, value)


def pack_attribute(attribute: RawAttribute) -> bytes:
    flags, code, value = attribute
    if len(value) > 0xFF:
        return struct.pack("!BBH", flags | EXTENDED_LENGTH, code, len(value)) + value
    return struct.pack("!BBB", flags & ~EXTENDED_LENGTH, code, len(value)) + value


def locate_value(data: bytes, start: int) -> tuple[int, int]:
    """The span of the value of the attribute at `start`. It may end beyond `data`."""
    value_start = start + (4 if data[start] & EXTENDED_LENGTH else 3)
    if value_start > len(data):
        return value_start, value_start
    length = data[value_start - 1]
    if value_start - start == 4:
        length |= data[start + 2] << 8
    return value_start, value_start + length
