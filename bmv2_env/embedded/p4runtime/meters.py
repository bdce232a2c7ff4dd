"""Meter entries. bmv2 holds rates and bursts unsigned, so -1 is the largest of each."""

from collections.abc import Iterator, Mapping

from finsy.proto import p4i, p4r
from grpc import StatusCode

from bmv2_env.embedded.errors import InvalidArgumentError, StatusError
from bmv2_env.embedded.p4runtime.arrays import cell_index, check_index_given, described_array
from bmv2_env.embedded.p4runtime.wire import MODIFY, as_int64, by_id
from bmv2_env.embedded.state.meters import Limit, MeterArray

MAX_RATE = 2**64 - 1
MAX_BURST = 2**32 - 1
UNLIMITED = (Limit(MAX_RATE, MAX_BURST),) * 2


class Meters:
    def __init__(self, p4info: p4i.P4Info, arrays: Mapping[str, MeterArray]) -> None:
        self._meters = {info.preamble.id: described_array(info, arrays) for info in p4info.meters}

    def write(self, kind: int, entry: p4r.MeterEntry) -> None:
        array = by_id(self._meters, entry.meter_id, "meter")
        check_index_given(entry)
        if kind != MODIFY:
            raise InvalidArgumentError("a meter can only be modified")
        limits = _decode(entry.config) if entry.HasField("config") else UNLIMITED
        index = cell_index(entry, array.size)
        if limits == UNLIMITED:
            array.reset(index)
        else:
            array.configure(index, *limits)

    def read(self, wanted: p4r.MeterEntry) -> Iterator[p4r.Entity]:
        single = wanted.HasField("index")
        for number in [wanted.meter_id] if wanted.meter_id else self._meters:
            array = by_id(self._meters, number, "meter")
            for index in [cell_index(wanted, array.size)] if single else range(array.size):
                entity = p4r.Entity()
                entry = entity.meter_entry
                if single:
                    entry.CopyFrom(wanted)  # bmv2 echoes it, even a config that the cell lacks
                else:
                    entry.meter_id, entry.index.index = number, index
                if limits := array.limits(index):
                    config = entry.config
                    config.cir, config.cburst = _encode(limits[0])
                    config.pir, config.pburst = _encode(limits[1])
                yield entity


def _decode(config: p4r.MeterConfig) -> tuple[Limit, ...]:
    for name in ("cir", "cburst", "pir", "pburst"):
        if getattr(config, name) < -1:
            raise InvalidArgumentError(f"the meter's {name} is negative")
    if max(config.cburst, config.pburst) > MAX_BURST:
        raise StatusError(StatusCode.UNIMPLEMENTED, f"a meter's burst is at most {MAX_BURST}")
    return (
        Limit(config.cir & MAX_RATE, config.cburst & MAX_BURST),
        Limit(config.pir & MAX_RATE, config.pburst & MAX_BURST),
    )


def _encode(limit: Limit) -> tuple[int, int]:
    # The largest rate rounds up past 64 bits, which bmv2 built with clang turns into 2**63.
    rate = 2**63 if limit.rate > MAX_RATE else limit.rate
    return as_int64(rate), -1 if limit.burst == MAX_BURST else limit.burst
