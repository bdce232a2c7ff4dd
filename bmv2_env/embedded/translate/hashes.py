"""Hash algorithms, and the code that lays a field list out as their input."""

import zlib
from collections.abc import Callable
from itertools import groupby
from operator import itemgetter

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.translate.layout import Layout, concatenate
from bmv2_env.embedded.translate.source import Json, Source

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


def emit_hash(source: Source, layout: Layout, calculation: Json) -> str:
    """Returns code for the hash of the fields, joined and padded on the right to whole bytes."""
    if calculation["algo"] not in ALGORITHMS:
        raise UnsupportedError(f"the hash algorithm {calculation['algo']!r}")
    function = source.bind("hash", ALGORITHMS[calculation["algo"]])
    inputs = [_input(layout, operand) for operand in calculation["input"]]
    # The usual case for `hash`, since p4c copies its list to temporaries.
    if not any(valid for valid, _, _ in inputs):
        total = sum(width for _, _, width in inputs)
        bits = concatenate([(code, width) for _, code, width in inputs])
        return f"{function}((({bits}) << {-total % 8}).to_bytes({(total + 7) // 8}))"
    source.line("bits = width = 0")
    for valid, run in groupby(inputs, key=itemgetter(0)):
        parts = [(code, width) for _, code, width in run]
        total = sum(width for _, width in parts)
        with source.block(f"if {valid or True}"):  # an invalid header's fields are left out
            source.line(f"bits = bits << {total} | {concatenate(parts)}")
            source.line(f"width += {total}")
    return f"{function}((bits << -width % 8).to_bytes((width + 7) // 8))"


def _input(layout: Layout, operand: Json) -> tuple[str | None, str, int]:
    """The variable that says if it is present (None if it always is), its code and its width."""
    if operand["type"] == "hexstr":
        width = int(operand["bitwidth"])
        return None, str(int(operand["value"], 16) % 2**width), width
    if operand["type"] != "field":
        raise UnsupportedError(f"hash inputs of type {operand['type']!r}")
    header, field = layout.headers[operand["value"][0]], layout.field(operand["value"])
    return None if header.is_metadata else header.valid.variable, field.variable, field.width
