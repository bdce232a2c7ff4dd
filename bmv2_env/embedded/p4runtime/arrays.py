"""What indirect counters and meters share: a size, and cells named by an index."""

from collections.abc import Mapping
from typing import TypeVar

from finsy.proto import p4i, p4r
from grpc import StatusCode

from bmv2_env.embedded.errors import InvalidArgumentError, StatusError, TargetError
from bmv2_env.embedded.state.counters import CounterArray
from bmv2_env.embedded.state.meters import MeterArray

Array = TypeVar("Array", CounterArray, MeterArray)


def described_array(info: p4i.Counter | p4i.Meter, arrays: Mapping[str, Array]) -> Array:
    array = arrays.get(info.preamble.name)
    if array is None or array.size != info.size:
        raise TargetError(f"the P4Info and the device config differ on {info.preamble.name}")
    return array


def check_index_given(entry: p4r.CounterEntry | p4r.MeterEntry) -> None:
    if not entry.HasField("index"):
        raise StatusError(StatusCode.UNIMPLEMENTED, "the write needs an index")
    _check_not_negative(entry.index.index)


def cell_index(entry: p4r.CounterEntry | p4r.MeterEntry, size: int) -> int:
    index = entry.index.index
    _check_not_negative(index)
    if index >= size:
        raise TargetError(f"the index is {index}, and there are only {size} cells")
    return index


def _check_not_negative(index: int) -> None:
    if index < 0:
        raise InvalidArgumentError("the index is negative")
