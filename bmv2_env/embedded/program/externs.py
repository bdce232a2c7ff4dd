"""Counters, meters, registers, hashes, checksums and digests."""

from dataclasses import dataclass
from enum import Enum

from bmv2_env.embedded.program.expressions import Constant, Expression
from bmv2_env.embedded.program.headers import Field


@dataclass(frozen=True)
class Counter:
    name: str
    size: int


@dataclass(frozen=True)
class Meter:
    name: str
    size: int
    counts_bytes: bool


@dataclass(frozen=True)
class Register:
    name: str
    size: int
    width: int


class Algorithm(Enum):
    CRC16 = "crc16"
    CRC32 = "crc32"
    CSUM16 = "csum16"
    IDENTITY = "identity"


@dataclass(frozen=True)
class HashInput:
    bits: Field | Constant
    width: int
    present: Field | None
    """The validity of a header's field, which is left out with the header. None if always there."""


@dataclass(frozen=True)
class Hash:
    """Of the inputs that are present, joined and padded on the right to whole bytes."""

    algorithm: Algorithm
    inputs: tuple[HashInput, ...]


@dataclass(frozen=True)
class Checksum:
    target: Field
    hash: Hash
    condition: Expression


@dataclass(frozen=True)
class Digest:
    id: int
    """Never 0."""
    name: str
    elements: tuple[Field | Constant, ...]
