"""The Internet checksum, and SCTP's CRC."""

import struct
from functools import cache

WORD = struct.Struct("!H")
TCP_CHECKSUM, UDP_CHECKSUM, SCTP_CHECKSUM = 16, 6, 8  # offsets in their headers

_CRC = struct.Struct("<I")
_CASTAGNOLI = 0x82F63B78


def checksum(data: bytes | bytearray, seed: int = 0) -> int:
    """`seed` is the sum of any further words. The result is 0 to 0xFFFE."""
    # As 2**16 is 1 modulo 0xFFFF, one division adds up all the words.
    return -((int.from_bytes(data) << len(data) % 2 * 8) + seed) % 0xFFFF


def udp_checksum(data: bytes | bytearray, seed: int = 0) -> int:
    return checksum(data, seed) or 0xFFFF  # 0 would mean that there is none


def crc32c(data: bytes | bytearray) -> int:
    table, crc = _crc_table(), 0xFFFFFFFF
    for byte in data:
        crc = table[crc & 0xFF ^ byte] ^ crc >> 8
    return crc ^ 0xFFFFFFFF


def finish_checksum(frame: bytes, start: int, offset: int) -> bytes:
    """Sums from `start` on, into the field at `offset` from there. It holds the pseudo-header's."""
    finished, field = bytearray(frame), start + offset
    # Linux does not say that it wants a CRC, but only SCTP has its field here.
    if offset == SCTP_CHECKSUM:
        _CRC.pack_into(finished, field, 0)
        _CRC.pack_into(finished, field, crc32c(finished[start:]))
    else:
        summed = udp_checksum if offset == UDP_CHECKSUM else checksum
        WORD.pack_into(finished, field, summed(frame[start:]))
    return bytes(finished)


@cache
def _crc_table() -> list[int]:
    table = list(range(256))
    for _ in range(8):
        table = [value >> 1 ^ (_CASTAGNOLI if value & 1 else 0) for value in table]
    return table
