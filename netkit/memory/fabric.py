"""What joins hosts in memory: who has which address, the links, and packets on their way."""

import itertools
from collections.abc import Callable
from contextvars import Context
from random import Random

from netkit.memory.host import Host, IPAddress
from netkit.memory.link import Link
from netkit.memory.loop import VirtualLoop

_FIRST_FILE_NUMBER = 1 << 24  # beyond any real one
_EPHEMERAL_PORTS = range(32768, 61000)


class Fabric:
    """A full mesh of links between hosts, each made when it is first used."""

    def __init__(self, loop: VirtualLoop, random: Random, delay: tuple[float, float]) -> None:
        self.loop = loop
        self.hosts: list[Host] = []
        self.owners: dict[IPAddress, Host] = {}
        self.file_numbers = itertools.count(_FIRST_FILE_NUMBER)
        self.ports = itertools.cycle(_EPHEMERAL_PORTS)
        self._random = random
        self._delay = delay
        self._due: dict[tuple[float, bool], list[Callable[[], None]]] = {}
        self._kernel = Context()  # of no host, so that a packet outlives its sender

    def link(self, one: Host, other: Host) -> Link:
        if other not in one.links:
            one.links[other] = other.links[one] = Link(self._random, self._delay)
        return one.links[other]

    def after(self, delay: float, arrive: Callable[[], None], *, periodic: bool = False) -> None:
        """Packets that are due at the same moment arrive in the order in which they left."""
        key = self.loop.time() + delay, periodic
        if (due := self._due.get(key)) is None:
            due = self._due[key] = []
            timer = self.loop.call_later(delay, self._arrive, key, context=self._kernel)
            if not periodic:
                self.loop.expect(timer)
        due.append(arrive)

    def _arrive(self, key: tuple[float, bool]) -> None:
        for arrive in self._due.pop(key):
            arrive()
