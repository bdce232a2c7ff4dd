"""Whose turn it is to be recomputed, so that a busy service cannot keep the others waiting."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice

from controller.edge.elections import Elections
from controller.edge.service_table import ServiceTable
from controller.link.reconciler import CORE, Reconciler
from controller.services.service import Service

WRITE_PATIENCE = 2.0  # seconds that a change waits for the writes of the last one
MEMBERS_PER_UNIT = 8  # of a turn's limit
LARGE_SERVICE = 200  # members
REST_PER_MEMBER = 0.0002  # seconds; about four times what recomputing one takes
FEW_SERVICES, MANY_SERVICES = 20, 500
SCREENED_PER_UNIT = 10


class Turns:
    """Stale services go in the order in which they became so, but one waits while:

    - its last change is being written, so that it has one at a time however fast news comes;
    - it is large and has just had a turn, so that it takes a bounded share of the CPU;
    - a burst of routes is still bringing it news, so that the burst costs it one turn.
    """

    def __init__(self, table: ServiceTable, elections: Elections, reconciler: Reconciler) -> None:
        self.is_switch_writing = False
        self.is_in_burst = False
        self.counts = Counter[str]()  # by owner: turns that came with its last change written
        self._table, self._elections, self._reconciler = table, elections, reconciler
        self._last: dict[str, float] = {}
        self._routes_left = 0

    def take(self, now: float, limit: int | None) -> Iterator[Service]:
        """With no limit, nothing waits."""
        table = self._table
        for service in list(table.stale) if limit is None else self._choose(now, limit):
            del table.stale[service]
            table.urgent.pop(service, None)
            table.unscreened.pop(service, None)
            self._elections.losers.pop(service, None)
            self._last[service.config.name] = now
            self.counts[service.config.name] += (
                service.config.name not in self._reconciler.busy_owners
            )
            yield service

    @property
    def must_screen(self) -> bool:
        return bool(self._table.unscreened) and len(self._table.stale) > MANY_SERVICES

    def screen(self, limit: int) -> None:
        """When a PE is lost, thousands of services are stale, and their turns are seconds away.
        Their frames to its sites are flooded meanwhile."""
        for service in list(islice(self._table.unscreened, SCREENED_PER_UNIT * limit)):
            del self._table.unscreened[service]
            service.abandon_lost()

    @property
    def backlog(self) -> int:
        """The limit that would let every stale service go."""
        return sum(map(_units, self._table.stale))

    def is_any_due(self, now: float) -> bool:
        return bool(self._choose(now, 1))

    def awaits_switch(self, owner: str, now: float) -> bool:
        is_busy = self.is_switch_writing and owner in self._reconciler.busy_owners
        return is_busy and owner in self._last and now < self._last[owner] + WRITE_PATIENCE

    def note_core(self, now: float, recomputed: int, left: int, was_busy: bool) -> None:
        """The core's turn counts once it has been through the routes that were stale before it."""
        self._last[CORE] = now
        self._routes_left = min(self._routes_left - recomputed, left)
        if self._routes_left <= 0 and not was_busy:
            self._routes_left = left
            self.counts[CORE] += 1

    def forget(self, owner: str) -> None:
        self._last.pop(owner, None)
        del self.counts[owner]

    def _choose(self, now: float, limit: int) -> list[Service]:
        chosen: dict[Service, None] = {}
        for service in self._due(now):
            if limit <= 0:
                break
            if service not in chosen:
                chosen[service] = None
                limit -= _units(service)
        return list(chosen)

    def _due(self, now: float) -> Iterator[Service]:
        """Losers come first, since a winner waits only for its delay."""
        table = self._table
        yield from self._elections.losers
        yield from table.urgent
        # A table arrives PE by PE, so in a burst for many services each has more news to come.
        if self.is_in_burst and len(table.stale) > FEW_SERVICES:
            return
        for service, marked_in in table.stale.items():
            name, size = service.config.name, _size(service)
            if not (
                (self.is_in_burst and marked_in == table.round)
                or (size >= LARGE_SERVICE and now < self._last[name] + size * REST_PER_MEMBER)
                or self.awaits_switch(name, now)
            ):
                yield service


def _units(service: Service) -> int:
    return 1 + _size(service) // MEMBERS_PER_UNIT


def _size(service: Service) -> int:
    return len(service.pseudowires) + len(service.members.circuits)
