"""Hash algorithms, and the code that lays a field list out as their input."""

import zlib
from collections.abc import Callable

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.translate.layout import Layout, pack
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


def identity(data: bytes) -> int:
    return int.from_bytes(data[:IDENTITY_BYTES])


ALGORITHMS: dict[str, Callable[[bytes], int]] = {
    "crc16": crc16,
    "crc32": zlib.crc32,
    "identity": identity,
}


def emit_hash(source: Source, layout: Layout, calculation: Json) -> str:
    """Returns code for the hash of the fields, joined and padded on the right to whole bytes."""
    if calculation["algo"] not in ALGORITHMS:
        raise UnsupportedError(f"the hash algorithm {calculation['algo']!r}")
    function = source.bind("hash", ALGORITHMS[calculation["algo"]])
    inputs = []
    for operand in calculation["input"]:
        if operand["type"] != "field":
            raise UnsupportedError(f"hash inputs of type {operand['type']!r}")
        inputs.append((layout.headers[operand["value"][0]], layout.field(operand["value"])))
    # The usual case, since p4c copies the list to temporaries.
    if all(header.is_metadata for header, _ in inputs):
        width = sum(field.width for _, field in inputs)
        bits = pack(field for _, field in inputs)
        return f"{function}((({bits}) << {-width % 8}).to_bytes({(width + 7) // 8}))"
    source.line("bits = width = 0")
    for header, field in inputs:
        with source.block(f"if {header.is_metadata or header.valid.variable}"):
            source.line(f"bits = bits << {field.width} | {field.variable}")
            source.line(f"width += {field.width}")
    return f"{function}((bits << -width % 8).to_bytes((width + 7) // 8))"
