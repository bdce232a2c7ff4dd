"""What a demonstration is made of."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import TypeVar

from bmv2_env.lab import Lab, Topology
from bmv2_env.lab.topology import Host
from bmv2_env.programs import find

T = TypeVar("T")

_POLL = 0.2  # seconds


@dataclass(frozen=True, slots=True)
class Finding:
    passed: bool
    text: str


@dataclass(frozen=True, slots=True)
class Step:
    """`run` yields findings, and plain lines that only inform. A step with no finding fails."""

    title: str
    run: Callable[[Lab], Iterator[Finding | str]]
    ends_on_failure: bool = False  # for when going on would feed a loop, or could only wait


Story = Callable[[Lab], AbstractContextManager[Sequence[Step]]]
"""Gives a demo's steps. It is entered once the lab has its cables, before any router starts."""


def fixed_story(steps: Sequence[Step], needs: Iterable[str] = ()) -> Story:
    """For steps that share no state. `needs` names the programs that they run."""

    @contextmanager
    def story(lab: Lab) -> Iterator[Sequence[Step]]:
        for program in needs:
            find(program)
        yield steps

    return story


def watch(look: Callable[[], T], is_done: Callable[[T], bool], patience: float) -> T:
    """Looks until it is done. Returns the last that was seen, even if time ran out."""
    end = time.monotonic() + patience
    while not is_done(seen := look()) and time.monotonic() < end:
        time.sleep(_POLL)
    return seen


def customers(topology: Topology) -> dict[str, list[Host]]:
    hosts: dict[str, list[Host]] = {}
    for host in topology.hosts.values():
        for customer in host.customers if host.address else ():
            hosts.setdefault(customer, []).append(host)
    return hosts


def address(host: Host) -> str:
    assert host.address
    return str(host.address.ip)
