"""Counter entries. bmv2 counts packets and bytes whatever the unit, which only limits writes."""

from collections.abc import Iterator, Mapping

from finsy.proto import p4i, p4r

from bmv2_env.embedded.errors import InvalidArgumentError
from bmv2_env.embedded.p4runtime.arrays import cell_index, check_index_given, described_array
from bmv2_env.embedded.p4runtime.wire import DELETE, INSERT, as_int64, by_id, check_update_type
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
    data.packet_count = as_int64(packets)
    data.byte_count = as_int64(octets)


class Counters:
    def __init__(self, p4info: p4i.P4Info, arrays: Mapping[str, CounterArray]) -> None:
        self._counters = {
            info.preamble.id: (described_array(info, arrays), info.spec.unit)
            for info in p4info.counters
        }

    def write(self, kind: int, entry: p4r.CounterEntry) -> None:
        array, unit = by_id(self._counters, entry.counter_id, "counter")
        check_index_given(entry)
        # A wrong kind of update is reported ahead of an index that is too high.
        updated_counts(kind, unit, entry.data, 0, 0)
        index = cell_index(entry, array.size)
        array.refresh(index)
        array.packets[index], array.octets[index] = updated_counts(
            kind, unit, entry.data, array.packets[index], array.octets[index]
        )

    def read(self, wanted: p4r.CounterEntry) -> Iterator[p4r.Entity]:
        single = wanted.HasField("index")
        for number in [wanted.counter_id] if wanted.counter_id else self._counters:
            array, _ = by_id(self._counters, number, "counter")
            for index in [cell_index(wanted, array.size)] if single else range(array.size):
                array.refresh(index)
                entity = p4r.Entity()
                entry = entity.counter_entry
                # bmv2 echoes a request that has an index, even if the id is the wildcard.
                entry.counter_id = wanted.counter_id if single else number
                entry.index.index = index
                encode_counts(array.packets.get(index, 0), array.octets.get(index, 0), entry.data)
                yield entity
