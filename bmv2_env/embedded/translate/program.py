"""A translated program. It holds nothing of any device, so many devices can share one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from bmv2_env.embedded.program.v1model import V1Model
from bmv2_env.embedded.state.counters import CounterArray
from bmv2_env.embedded.state.memory import Memory
from bmv2_env.embedded.state.meters import MeterArray
from bmv2_env.embedded.state.multicast import Copy
from bmv2_env.embedded.state.profiles import Choices, count_handles
from bmv2_env.embedded.state.tables import Table
from bmv2_env.embedded.translate.externs import Externs

Output = list[tuple[int, bytes]]

Process = Callable[[int, bytes, float], Output]
"""Takes the ingress port, the frame and the time; returns (port, frame) pairs."""


@dataclass(frozen=True)
class Program:
    model: V1Model
    externs: Externs
    digests: Sequence[str]
    link: Callable[[Memory], Process]
    source: str

    def new_memory(self, groups: Mapping[int, Sequence[Copy]], now: float) -> Memory:
        externs = self.externs
        return Memory(
            tables={spec.name: Table(spec) for spec in self.model.tables},
            counters={name: CounterArray(size) for name, size in externs.counters.items()},
            meters={name: MeterArray(meter.size, now) for name, meter in externs.meters.items()},
            registers={name: {} for name in externs.registers},
            profiles={p.name: Choices(count_handles(self.model, p)) for p in self.model.profiles},
            groups=groups,
            learners=dict.fromkeys(self.digests, lambda sample, now: None),
        )
