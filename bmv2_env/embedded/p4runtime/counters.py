"""Counter entries. bmv2 counts packets and bytes whatever the unit, which only limits writes."""

from collections.abc import Iterator, Mapping

from finsy.proto import p4i, p4r
from grpc import StatusCode

from bmv2_env.embedded.errors import InvalidArgumentError, StatusError, TargetError
from bmv2_env.embedded.p4runtime.wire import DELETE, INSERT, by_id, check_update_type
from bmv2_env.embedded.state.counters import CounterArray


def updated_counts(
    kind: int, unit: int, data: p4r.CounterData, packets: int, octets: int
) -> tuple[int, int]:
    """The packets and bytes that a counter holds after an update."""
    check_update_type(kind)
    if kind == INSERT:
        raise InvalidArgumentError("a counter cannot be inserted")
    if kind == DELETE:
        return 0, 0
    return (
        packets if unit == p4i.CounterSpec.BYTES else data.packet_count,
        octets if unit == p4i.CounterSpec.PACKETS else data.byte_count,
    )


def encode_counts(packets: int, octets: int, data: p4r.CounterData) -> None:
    # A written count can be near the top of the field, from where it wraps.
    data.packet_count = (packets + 2**63) % 2**64 - 2**63
    data.byte_count = (octets + 2**63) % 2**64 - 2**63


class Counters:
    def __init__(self, p4info: p4i.P4Info, arrays: Mapping[str, CounterArray]) -> None:
        self._counters: dict[int, tuple[CounterArray, int]] = {}
        for info in p4info.counters:
            array = arrays.get(info.preamble.name)
            if array is None or array.size != info.size:
                raise TargetError(
                    f"the P4Info and the device config differ on {info.preamble.name}"
                )
            self._counters[info.preamble.id] = array, info.spec.unit

    def write(self, kind: int, entry: p4r.CounterEntry) -> None:
        array, unit = by_id(self._counters, entry.counter_id, "counter")
        if not entry.HasField("index"):
            raise StatusError(StatusCode.UNIMPLEMENTED, "a counter write needs an index")
        # A wrong kind of update is reported ahead of an index that is too high.
        updated_counts(kind, unit, entry.data, 0, 0)
        index = _index(entry, array)
        array.packets[index], array.octets[index] = updated_counts(
            kind, unit, entry.data, array.packets[index], array.octets[index]
        )

    def read(self, wanted: p4r.CounterEntry) -> Iterator[p4r.Entity]:
        for number in [wanted.counter_id] if wanted.counter_id else self._counters:
            array, _ = by_id(self._counters, number, "counter")
            for index in [_index(wanted, array)] if wanted.HasField("index") else range(array.size):
                entity = p4r.Entity()
                entry = entity.counter_entry
                # bmv2 echoes a request that has an index, even if the id is the wildcard.
                entry.counter_id = wanted.counter_id if wanted.HasField("index") else number
                entry.index.index = index
                encode_counts(array.packets[index], array.octets[index], entry.data)
                yield entity


def _index(entry: p4r.CounterEntry, array: CounterArray) -> int:
    index = entry.index.index
    if index < 0:
        raise InvalidArgumentError("the index is negative")
    if index >= array.size:
        raise TargetError(f"the counter has only {array.size} cells")
    return index
