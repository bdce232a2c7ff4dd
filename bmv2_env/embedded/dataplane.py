"""One device's running copy of a program, as an engine provides it."""

from collections.abc import Callable

from bmv2_env.embedded.p4runtime.blueprint import Blueprint
from bmv2_env.embedded.state.memory import Memory
from bmv2_env.embedded.state.multicast import ReplicationEngine
from bmv2_env.embedded.translate.program import Output, Process


class Dataplane:
    """The device calls each method under its lock. The Python engine needs only `process`."""

    def __init__(self, memory: Memory, process: Process) -> None:
        self.memory = memory
        self.process = process

    def start(self) -> None:
        """Takes the ports over from the program that had them."""

    def publish(self) -> None:
        """Lets frames see the changes to the memory, all at once."""

    def collect(self, now: float) -> Output:
        """Of frames that never came through `process`: hands on digests, and returns packet-ins."""
        return []

    def close(self) -> None:
        """Frees what Python would not."""


Loader = Callable[[Blueprint, ReplicationEngine, float], Dataplane]
"""Also takes the time. Raises `StatusError` for a program that the engine cannot run."""


def load_in_python(blueprint: Blueprint, groups: ReplicationEngine, now: float) -> Dataplane:
    memory = blueprint.program.new_memory(groups.copies, now)
    return Dataplane(memory, blueprint.program.link(memory))
