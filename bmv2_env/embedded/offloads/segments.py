"""Cuts a large TCP or UDP frame into segments, as Linux's GSO would."""

import struct
from collections.abc import Iterator, Sequence
from itertools import pairwise
from socket import IPPROTO_TCP, IPPROTO_UDP

from bmv2_env.embedded.offloads.checksums import (
    TCP_CHECKSUM,
    UDP_CHECKSUM,
    WORD,
    checksum,
    udp_checksum,
)
from bmv2_env.embedded.offloads.headers import (
    IPV6_SIZE,
    LARGEST_LENGTH,
    Header,
    Kind,
    OffloadError,
    find_headers,
)

_SEQUENCE = struct.Struct("!I")
_TWO_WORDS = struct.Struct("!HH")
_TCP_FLAGS, _FIN, _PSH, _CWR = 13, 0x01, 0x08, 0x80
# A hop-by-hop header that holds only a jumbo length, from its second byte on.
_JUMBO_OPTION, _JUMBO_SIZE = bytes.fromhex("00 c2 04"), 8


def cut(
    frame: bytes, protocol: int, size: int, transport: int | None, *, cwr_once: bool
) -> Iterator[bytes]:
    """Segments with `size` bytes of payload, each made when it is asked for.

    `transport` is where the TCP or UDP header starts, if its checksum holds the pseudo-header's
    sum. Otherwise it is None. Accurate ECN wants CWR on every segment, and classic ECN once.
    """
    headers = find_headers(frame, protocol, transport)
    if (shorter := _without_jumbo_option(frame, headers[-2])) is not None:
        frame = shorter
        headers = find_headers(frame, protocol, transport and transport - _JUMBO_SIZE)
    last = headers[-1]
    if not size or min(last.end + size, len(frame)) - headers[0].start > LARGEST_LENGTH:
        raise OffloadError(f"its segments cannot have {size} bytes")
    seeds = [0, *(_pseudo_header(frame, *pair) for pair in pairwise(headers))]
    if transport is not None:
        # The sender's own sum also knows the final destination behind a routing header.
        field = last.start + (TCP_CHECKSUM if last.kind is Kind.TCP else UDP_CHECKSUM)
        seeds[-1] = WORD.unpack_from(frame, field)[0] - (len(frame) - last.start)
    return _segments(frame, size, list(zip(headers, seeds, strict=True))[::-1], cwr_once)


def _segments(
    frame: bytes, size: int, inside_out: Sequence[tuple[Header, int]], cwr_once: bool
) -> Iterator[bytes]:
    last = inside_out[0][0]
    head = bytearray(frame[: last.end])
    for index, start in enumerate(range(last.end, len(frame), size) or [last.end]):
        segment = head + frame[start : start + size]
        if last.kind is Kind.TCP:
            (sequence,) = _SEQUENCE.unpack_from(head, last.start + 4)
            _SEQUENCE.pack_into(segment, last.start + 4, (sequence + index * size) % 2**32)
            if start + size < len(frame):
                segment[last.start + _TCP_FLAGS] &= ~(_FIN | _PSH)
            if index and cwr_once:
                segment[last.start + _TCP_FLAGS] &= ~_CWR
        for header, seed in inside_out:  # an outer checksum covers the inner ones
            _fit(segment, header, seed, index, is_tunnel=header is not last)
        yield bytes(segment)


def _fit(segment: bytearray, header: Header, seed: int, index: int, *, is_tunnel: bool) -> None:
    """Sets one header's length and checksum."""
    kind, start, end = header
    length = len(segment) - start
    match kind:
        case Kind.TCP:
            WORD.pack_into(segment, start + TCP_CHECKSUM, 0)
            WORD.pack_into(segment, start + TCP_CHECKSUM, checksum(segment[start:], seed + length))
        case Kind.IPV4:
            (identification,) = WORD.unpack_from(segment, start + 4)
            _TWO_WORDS.pack_into(segment, start + 2, length, (identification + index) % 2**16)
            WORD.pack_into(segment, start + 10, 0)
            WORD.pack_into(segment, start + 10, checksum(segment[start:end]))
        case Kind.IPV6:
            WORD.pack_into(segment, start + 4, length - IPV6_SIZE)
        case Kind.UDP:
            (had_checksum,) = WORD.unpack_from(segment, start + UDP_CHECKSUM)
            _TWO_WORDS.pack_into(segment, start + 4, length, 0)
            if had_checksum or not is_tunnel:
                total = udp_checksum(segment[start:], seed + length)
                WORD.pack_into(segment, start + UDP_CHECKSUM, total)
        case Kind.GRE:
            _TWO_WORDS.pack_into(segment, start + 4, 0, 0)
            WORD.pack_into(segment, start + 4, checksum(segment[start:]))
        case Kind.PPPOE:
            WORD.pack_into(segment, start + 4, length - 6)


def _pseudo_header(frame: bytes, ip: Header, carried: Header) -> int:
    """Its sum without the length. Only TCP and UDP have one."""
    if carried.kind not in (Kind.TCP, Kind.UDP):
        return 0
    first, end = (12, 20) if ip.kind is Kind.IPV4 else (8, IPV6_SIZE)
    addresses = int.from_bytes(frame[ip.start + first : ip.start + end])
    return addresses % 0xFFFF + (IPPROTO_TCP if carried.kind is Kind.TCP else IPPROTO_UDP)


def _without_jumbo_option(frame: bytes, ip: Header) -> bytes | None:
    """BIG TCP may add one to state a length above 65,535. It is not meant for the wire."""
    option = ip.start + IPV6_SIZE
    if (
        ip.kind is not Kind.IPV6
        or any(frame[ip.start + 4 : ip.start + 7])  # the length, and the next header
        or not frame.startswith(_JUMBO_OPTION, option + 1)
    ):
        return None
    shorter = bytearray(frame)
    shorter[ip.start + 6] = frame[option]
    del shorter[option : option + _JUMBO_SIZE]
    return bytes(shorter)
