"""A translated program. It holds nothing of any device, so many devices can share one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from bmv2_env.embedded.state.counters import CounterArray
from bmv2_env.embedded.state.memory import Memory
from bmv2_env.embedded.state.meters import MeterArray
from bmv2_env.embedded.state.multicast import Copy
from bmv2_env.embedded.state.tables import Table
from bmv2_env.embedded.translate.externs import Externs

Output = list[tuple[int, bytes]]

Process = Callable[[int, bytes, float], Output]
"""Takes the ingress port, the frame and the time; returns (port, frame) pairs."""


@dataclass(frozen=True)
class Program:
    tables: Mapping[str, Table]
    """As they are at a push. A device gets copies."""
    externs: Externs
    digests: Sequence[str]
    link: Callable[[Memory], Process]
    source: str

    def new_memory(self, groups: Mapping[int, Sequence[Copy]], now: float) -> Memory:
        externs = self.externs
        return Memory(
            tables={name: table.copy() for name, table in self.tables.items()},
            counters={name: CounterArray(size) for name, size in externs.counters.items()},
            meters={name: MeterArray(meter.size, now) for name, meter in externs.meters.items()},
            registers={name: {} for name in externs.registers},
            groups=groups,
            learners=dict.fromkeys(self.digests, lambda sample, now: None),
        )
