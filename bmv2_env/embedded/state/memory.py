"""All that one device's running program reads and changes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from bmv2_env.embedded.events import Event
from bmv2_env.embedded.state.counters import CounterArray
from bmv2_env.embedded.state.digests import Sample
from bmv2_env.embedded.state.meters import MeterArray
from bmv2_env.embedded.state.multicast import Copy
from bmv2_env.embedded.state.profiles import Choices
from bmv2_env.embedded.state.tables import Table

Learner = Callable[[Sample, float], None]


@dataclass(frozen=True, slots=True)
class Memory:
    tables: Mapping[str, Table]
    counters: Mapping[str, CounterArray]
    meters: Mapping[str, MeterArray]
    registers: Mapping[str, dict[int, int]]
    """The cells that have been written; the rest hold 0."""
    profiles: Mapping[str, Choices]
    groups: Mapping[int, Sequence[Copy]]
    learners: dict[str, Learner]
    """Who takes each digest's samples. The P4Runtime side fills this in."""
    events: list[Event] = field(default_factory=list)
    """Only a traced program writes here."""
