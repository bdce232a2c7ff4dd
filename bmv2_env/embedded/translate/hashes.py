"""Hash algorithms, and the code that lays a field list out as their input."""

import zlib
from collections.abc import Callable, Iterable
from itertools import groupby

from bmv2_env.embedded.program.externs import Hash, HashInput
from bmv2_env.embedded.program.headers import Field
from bmv2_env.embedded.translate.layout import concatenate, variable
from bmv2_env.embedded.translate.source import Source

CRC16_REFLECTED_POLYNOMIAL = 0xA001
IDENTITY_BYTES = 8


def _crc16_of_byte(remainder: int) -> int:
    for _ in range(8):
        remainder = remainder >> 1 ^ (CRC16_REFLECTED_POLYNOMIAL if remainder & 1 else 0)
    return remainder


_CRC16_TABLE = tuple(map(_crc16_of_byte, range(256)))


def crc16(data: bytes) -> int:
    """CRC-16/ARC. The standard library's only 16-bit CRC has another polynomial."""
    remainder = 0
    for byte in data:
        remainder = remainder >> 8 ^ _CRC16_TABLE[remainder & 0xFF ^ byte]
    return remainder


def csum16(data: bytes) -> int:
    """The Internet checksum (RFC 1071). Adding with end-around carry is adding modulo 0xFFFF."""
    words = int.from_bytes(data) << 8 * (len(data) % 2)
    return -words % 0xFFFF if words else 0xFFFF


def identity(data: bytes) -> int:
    return int.from_bytes(data[:IDENTITY_BYTES])


ALGORITHMS: dict[str, Callable[[bytes], int]] = {
    "crc16": crc16,
    "crc32": zlib.crc32,
    "csum16": csum16,
    "identity": identity,
}


def emit_hash(source: Source, calculation: Hash) -> str:
    """Returns code for the hash, having written any that must come before it."""
    function = source.bind("hash", ALGORITHMS[calculation.algorithm.value])
    # The usual case for `hash`, since p4c copies its list to temporaries.
    if not any(each.present for each in calculation.inputs):
        bits, total = _joined(calculation.inputs)
        return f"{function}((({bits}) << {-total % 8}).to_bytes({(total + 7) // 8}))"
    source.line("bits = width = 0")
    for present, run in groupby(calculation.inputs, key=lambda each: each.present):
        bits, total = _joined(run)
        with source.block(f"if {variable(present) if present else True}"):
            source.line(f"bits = bits << {total} | {bits}")
            source.line(f"width += {total}")
    return f"{function}((bits << -width % 8).to_bytes((width + 7) // 8))"


def _joined(inputs: Iterable[HashInput]) -> tuple[str, int]:
    """Their code and their width."""
    parts = [
        (variable(each.bits) if isinstance(each.bits, Field) else hex(each.bits.value), each.width)
        for each in inputs
    ]
    return concatenate(parts), sum(width for _, width in parts)
