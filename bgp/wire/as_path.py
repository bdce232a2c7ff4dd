"""AS_PATH and AS4_PATH (RFC 6793): segments of type (1), count (1) and that many AS numbers."""

import struct

from bgp.as_path import path_length, segment_length, without_confederations
from bgp.route import AsPath, AsSegment, SegmentType

AS_TRANS = 23456

_SEGMENT_TYPES = {kind.value: kind for kind in SegmentType}


def two_octet_asn(asn: int) -> int:
    return asn if asn <= 0xFFFF else AS_TRANS


def needs_as4_path(path: AsPath) -> bool:
    return any(asn > 0xFFFF for segment in without_confederations(path) for asn in segment.asns)


def encode_as_path(path: AsPath, *, four_octet: bool) -> bytes:
    encoded = b""
    for kind, asns in path:
        if not 1 <= len(asns) <= 255:
            raise ValueError(f"an AS path segment holds 1 to 255 AS numbers, not {len(asns)}")
        numbers = asns if four_octet else map(two_octet_asn, asns)
        encoded += struct.pack(f"!BB{len(asns)}{_format(four_octet)}", kind, len(asns), *numbers)
    return encoded


def decode_as_path(data: bytes, *, four_octet: bool) -> AsPath:
    """Raises ValueError when the path is malformed."""
    segments = []
    while data:
        if len(data) < 2:
            raise ValueError("ends in half a segment header")
        kind, count = data[:2]
        end = 2 + count * (4 if four_octet else 2)
        if kind not in _SEGMENT_TYPES:
            raise ValueError(f"has a segment of unknown type {kind}")
        if count == 0:
            raise ValueError("has an empty segment")
        if end > len(data):
            raise ValueError("has a segment that is cut short")
        asns = struct.unpack_from(f"!{count}{_format(four_octet)}", data, 2)
        segments.append(AsSegment(_SEGMENT_TYPES[kind], asns))
        data = data[end:]
    return tuple(segments)


def merge_as4_path(path: AsPath, as4_path: AsPath) -> AsPath:
    """The true path: the hops that two-octet speakers added, then AS4_PATH (section 4.2.3)."""
    as4_path = without_confederations(as4_path)
    missing = path_length(path) - path_length(as4_path)
    if missing < 0:
        return path
    leading = []
    for segment in path:
        if segment_length(segment) > missing:
            if missing:
                leading.append(AsSegment(segment.type, segment.asns[:missing]))
            break
        leading.append(segment)
        missing -= segment_length(segment)
    return (*leading, *as4_path)


def _format(four_octet: bool) -> str:
    return "I" if four_octet else "H"
