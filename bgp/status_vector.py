"""The TLVs after a label block, of which RFC 6624 defines one: the circuit status vector.

    type (1) == 1, length (2) in bits, a bit for each label with 1 for down, padding

The RFC gives no bit order. The first label is in the most significant bit.
"""

import struct
from collections.abc import Set
from typing import NamedTuple

_HEADER = struct.Struct("!BH")
_STATUS_VECTOR = 1


class Tlv(NamedTuple):
    """A TLV after a label block. Its length counts bits."""

    type: int
    bits: int
    value: bytes


def split_tlvs(data: bytes) -> list[Tlv] | None:
    """None unless the bytes are whole TLVs."""
    tlvs, start = [], 0
    while start + _HEADER.size <= len(data):
        kind, bits = _HEADER.unpack_from(data, start)
        value_start = start + _HEADER.size
        start = value_start + (bits + 7) // 8
        tlvs.append(Tlv(kind, bits, data[value_start:start]))
    return tlvs if start == len(data) else None


def find_status_vector(data: bytes) -> Tlv | None:
    return next((each for each in split_tlvs(data) or () if each.type == _STATUS_VECTOR), None)


def is_down(tlvs: bytes, index: int) -> bool:
    """Whether a block with these TLVs reports the circuit of its label `index` down."""
    vector = find_status_vector(tlvs)
    return bool(vector and index < vector.bits and vector.value[index // 8] & 0x80 >> index % 8)


def status_vector(size: int, down: Set[int]) -> bytes:
    """The TLV for a block of `size` labels, given the indexes of those that are down."""
    value = bytearray((size + 7) // 8)
    for index in down:
        value[index // 8] |= 0x80 >> index % 8
    return _HEADER.pack(_STATUS_VECTOR, size) + value
