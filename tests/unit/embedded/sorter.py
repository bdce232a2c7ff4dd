"""The test program `programs/sorter.p4`, and the frames that it takes and makes."""

import struct
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tests.support.embedded import pipeline_config
from tests.unit.embedded.client import meter_entry, table_entry

PROGRAMS = Path(__file__).parent / "programs"
CONFIG = pipeline_config(PROGRAMS / "sorter.json", PROGRAMS / "sorter.p4info.txtpb")
P4INFO = CONFIG.p4info

ADDRESSES = bytes.fromhex("020000000001 020000000002")
ETHER_TYPE = 0x88B5
PLAIN, WITH_NOTE, WITH_PADDING, AUDITED, SEALED, WITH_TWO_NOTES = 1, 2, 3, 5, 6, 8
TOO_SHORT, DAMAGED, OTHER_PROBLEM = 1, 2, 3
BROKEN_SEAL = 0x80
DEFAULT_CHUTE = 1
CPU_PORT = 510
CHUTE, DIRECT, TICKET = 1, 2, 3  # the ids of packet-out metadata

entry = partial(table_entry, P4INFO)
meter = partial(meter_entry, P4INFO)


def parcel(form=PLAIN, care=0, sender=5, postcode=0, weight=0, extra=0, rest=b"contents"):
    head = form << 12 | care << 9 | sender
    return ADDRESSES + struct.pack("!HHIBB", ETHER_TYPE, head, postcode, weight, extra) + rest


def internet_checksum(data):
    total = sum(word for (word,) in struct.iter_unpack("!H", data + bytes(len(data) % 2)))
    while total >> 16:
        total = (total >> 16) + (total & 0xFFFF)
    return total ^ 0xFFFF


def sealed(note=b"ab", error=0, second_sum=0, postcode=0, sender=5, **fields):
    """`error` holds the bits to flip in the first sum. An empty note fails the parser."""
    covered = postcode.to_bytes(4) + note + (sender << 7).to_bytes(3)
    seal = struct.pack("!HH", internet_checksum(covered) ^ error, second_sum)
    return parcel(SEALED, sender=sender, postcode=postcode, rest=seal + note, **fields)


AUDIT = struct.Struct("!BHbHBBhHIQB")


def audited(lane=0, serial=0, drift=0, blank=0, padding=0, **fields):
    """`blank` fills the bytes that the sorter is to write."""
    audit = struct.pack("!BHb", lane, serial, drift).ljust(AUDIT.size, bytes([blank]))
    return parcel(AUDITED, rest=audit + bytes(padding), **fields)


class Audit(NamedTuple):
    last_serial: int
    parcel_colour: int
    byte_colour: int
    late: bool
    drifting: bool
    gap: int
    crc16: int
    crc32: int
    identity: int
    bin: int


def audit(frame):
    values = AUDIT.unpack_from(receipt(frame).frame, len(parcel(rest=b"")))
    last_serial, colours, flags, *rest = values[3:]
    return Audit(last_serial, *divmod(colours, 16), bool(flags & 0x80), bool(flags & 0x40), *rest)


class Receipt(NamedTuple):
    problem: int
    result: int
    instance_type: int
    ingress_port: int
    replica: int
    length: int
    frame: bytes  # with the receipt taken out


def receipt(frame):
    problem, result, origin, replica, length = struct.unpack_from("!BBHHH", frame, 14)
    rest = frame[:14] + frame[22:]
    return Receipt(problem, result, origin >> 9, origin & 0x1FF, replica, length, rest)
