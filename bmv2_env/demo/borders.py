"""What the demos of options B and C share: a line of PE, border, border and PE."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from bmv2_env.demo.headers import CONTROL_WORD, stack_of
from bmv2_env.demo.step import Finding
from bmv2_env.demo.tracing import Trace
from bmv2_env.lab import Lab
from bmv2_env.lab.topology import End


class Direction(NamedTuple):
    sender: str
    routers: tuple[str, str, str, str]

    @property
    def exits(self) -> list[End]:
        return [End(*each) for each in zip(self.routers, (1, 2, 1), strict=False)]


EAST = Direction("blue1", ("pe1", "asbr1", "asbr2", "pe2"))
WEST = Direction("blue2", ("pe2", "asbr2", "asbr1", "pe1"))


def check_stacks(
    lab: Lab, signalled: Callable[[Lab, Direction], Sequence[list[int]]]
) -> Iterator[Finding]:
    """Compares the labels on each link with those that the routers say they use."""
    with Trace(lab, EAST.exits + WEST.exits) as trace:
        for way in (EAST, WEST):
            frame = trace.broadcast(way.sender)
            for end, to, due in zip(way.exits, way.routers[1:], signalled(lab, way), strict=True):
                stacks = [stack_of(copy) for copy in trace.copies(end, frame)]
                seen = [(stack.labels, stack.payload) for stack in stacks]
                carried = " and ".join(str(stack.labels) for stack in stacks)
                text = f"{end.node:<5} -> {to:<5} carries {carried}, and BGP gave {due}"
                yield Finding(seen == [(due, CONTROL_WORD + frame)], text)
