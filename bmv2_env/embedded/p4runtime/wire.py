"""Conventions that all entities share."""

from collections.abc import Mapping
from typing import TypeVar

from finsy.proto import p4i, p4r

from bmv2_env.embedded.errors import InvalidArgumentError

INSERT, MODIFY, DELETE = p4r.Update.INSERT, p4r.Update.MODIFY, p4r.Update.DELETE

T = TypeVar("T")


def decode(string: bytes, width: int) -> int:
    """Takes any padding, and the empty string as 0."""
    value = int.from_bytes(string)
    if value >> width:
        raise InvalidArgumentError(f"a value does not fit in {width} bits")
    return value


def encode(value: int) -> bytes:
    """The shortest string, which for 0 is one byte."""
    return value.to_bytes((value.bit_length() + 7) // 8 or 1)


def describes_width(info: p4i.MatchField | p4i.Action.Param, width: int) -> bool:
    """p4c gives an `error` no width in the P4Info, and a translated type the controller's."""
    return info.bitwidth in (0, width) or info.HasField("type_name")


def as_int64(value: int) -> int:
    return (value + 2**63) % 2**64 - 2**63


def by_id(objects: Mapping[int, T], number: int, kind: str) -> T:
    if number not in objects:
        raise InvalidArgumentError(f"there is no {kind} with id {number}")
    return objects[number]


def check_update_type(kind: int) -> None:
    if kind not in (INSERT, MODIFY, DELETE):
        raise InvalidArgumentError("the update is not an INSERT, a MODIFY or a DELETE")
