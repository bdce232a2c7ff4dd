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

Output = list[tuple[int, bytes]]

Process = Callable[[int, bytes, float], Output]
"""Takes the ingress port, the frame and the time; returns (port, frame) pairs."""


@dataclass(frozen=True)
class Program:
    model: V1Model
    link: Callable[[Memory], Process]
    source: str

    def new_memory(self, groups: Mapping[int, Sequence[Copy]], now: float) -> Memory:
        model = self.model
        return Memory(
            tables={spec.name: Table(spec) for spec in model.tables},
            counters={counter.name: CounterArray(counter.size) for counter in model.counters},
            meters={meter.name: MeterArray(meter.size, now) for meter in model.meters},
            registers={register.name: {} for register in model.registers},
            profiles={each.name: Choices(count_handles(model, each)) for each in model.profiles},
            groups=groups,
            learners={digest.name: lambda sample, now: None for digest in model.digests},
        )
