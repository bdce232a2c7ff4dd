"""Decides what to write next, from what is wanted and what the switch holds.

Everything unwanted is removed before anything is added, and an entry that could misdirect a
frame is replaced, never edited. So the switch always holds part of one consistent program, and
a missing entry can lose a frame but cannot hand it to another customer.
"""

from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import contextmanager
from enum import StrEnum
from itertools import islice
from typing import NamedTuple

from controller.compiler.program import Action, ActionType, Change, Program, Slot, Tier, Value

# Stands for an entry that is in the switch with contents that we cannot vouch for.
UNKNOWN = ActionType("unknown")()
RECORDS_PER_RETRY = 100


class Kind(StrEnum):
    """The type of a write."""

    INSERT = "insert"
    MODIFY = "modify"
    DELETE = "delete"


class Write(NamedTuple):
    """One update of one slot in the switch."""

    kind: Kind
    slot: Slot
    value: Value | None


class _Phase(NamedTuple):
    """The removals, or the additions, of one tier."""

    removing: bool
    tier: Tier


_RECORDING = _Phase(False, Tier.RECORD)

# Stop frames at the door first. MACs come last both ways, as nothing waits for them. A label's
# new record goes in before its old one goes out, and before the label is put to use.
_ORDER = (
    *(_Phase(True, tier) for tier in (Tier.ADMISSION, Tier.FLOOD, Tier.EGRESS, Tier.TUNNEL)),
    _RECORDING,
    _Phase(True, Tier.RECORD),
    _Phase(True, Tier.MAC),
    *(_Phase(False, tier) for tier in Tier if tier is not Tier.RECORD),
)


class Reconciler:
    """Holds the wanted program and the switch's, and queues the writes between them."""

    def __init__(self) -> None:
        self.wanted: Program = {}
        self.held: Program = {}
        self.writes = 0  # that the switch has accepted
        self.repairs = 0  # entries and settings that were found, unasked, to have drifted
        self.refused: dict[Slot, str] = {}
        self._queues: dict[_Phase, dict[Slot, Write]] = {phase: {} for phase in _ORDER}
        self._by_tier = [
            (self._queues[_Phase(True, tier)], self._queues[_Phase(False, tier)]) for tier in Tier
        ]
        self._in_flight: dict[Slot, Write] = {}
        self._watchers: dict[int, set[Slot]] = {}

    @property
    def pending(self) -> int:
        return sum(map(len, self._queues.values())) + len(self._in_flight)

    @property
    def only_macs_queued(self) -> bool:
        return all(phase.tier is Tier.MAC for phase, queue in self._queues.items() if queue)

    @property
    def only_macs_pending(self) -> bool:
        return self.only_macs_queued and all(s.table.tier is Tier.MAC for s in self._in_flight)

    @property
    def is_removing(self) -> bool:
        """Whether the switch may still forward in a way that is no longer wanted."""
        queued = (phase for phase, queue in self._queues.items() if queue)
        return any(phase.removing and phase.tier < Tier.MAC for phase in queued) or any(
            write.value != self.wanted.get(slot) or write.kind is not Kind.INSERT
            for slot, write in self._in_flight.items()
            if slot.table.tier < Tier.MAC
        )

    @property
    def is_recording(self) -> bool:
        """Whether the switch has yet to answer for the record of some lease."""
        writing = next(iter(self._in_flight), None)  # a batch is of one tier
        return bool(self._queues[_RECORDING] or (writing and writing.table.tier is Tier.RECORD))

    @property
    def is_in_step(self) -> bool:
        """Whether the switch holds everything that is wanted, MACs aside."""
        return self.only_macs_pending and not self.refused

    def holds(self, slot: Slot) -> bool:
        """Whether the switch has accepted the wanted value."""
        return slot in self.held and self.held[slot] == self.wanted.get(slot)

    def is_pending(self, slot: Slot) -> bool:
        return slot in self._in_flight or any(slot in q for q in self._by_tier[slot.table.tier])

    def apply(self, changes: Iterable[Change]) -> None:
        wanted, held, insert = self.wanted, self.held, Kind.INSERT
        for slot, value in changes:
            if value is None:
                wanted.pop(slot, None)
            elif slot in wanted or slot in held or slot in self._in_flight:
                wanted[slot] = value
            else:  # the usual case, a slot that nothing knows yet
                wanted[slot] = value
                self._by_tier[slot.table.tier][1][slot] = Write(insert, slot, value)
                continue
            self.refused.pop(slot, None)
            self._plan(slot)

    def replace(self, old: Mapping[Slot, Value], new: Mapping[Slot, Value]) -> None:
        """Swaps one owner's program for its next. A slot may have passed to another owner."""
        wanted = self.wanted
        self.apply(
            [(slot, None) for slot in old if slot not in new and wanted.get(slot) == old[slot]]
        )
        self.apply([(slot, value) for slot, value in new.items() if wanted.get(slot) != value])

    def adopt(self, held: Program) -> None:
        """Starts again from what a read of the switch found."""
        self.refused.clear()
        self._in_flight.clear()
        for queue in self._queues.values():
            queue.clear()
        self.held, wanted = held, self.wanted
        differing = [slot for slot, value in wanted.items() if held.get(slot) != value]
        for slot in (*differing, *(slot for slot in held if slot not in wanted)):
            self._plan(slot)

    def correct(self, slot: Slot, found: Value | None) -> None:
        """The switch turns out to hold this, in a slot that is not being written."""
        if found is None:
            self.held.pop(slot, None)
        else:
            self.held[slot] = found
        self._plan(slot)

    @contextmanager
    def watching(self) -> Iterator[Set[Slot]]:
        """The slots that are written meanwhile."""
        written = set(self._in_flight)
        self._watchers[id(written)] = written
        try:
            yield written
        finally:
            del self._watchers[id(written)]

    def retry_refused(self) -> None:
        """Records go a few at a time and in turn, since every other addition waits for them."""
        records = (slot for slot in self.refused if slot.table.tier is Tier.RECORD)
        others = (slot for slot in self.refused if slot.table.tier is not Tier.RECORD)
        for slot in [*others, *islice(records, RECORDS_PER_RETRY)]:
            del self.refused[slot]
            self._plan(slot)

    def next_batch(self, limit: int) -> list[Write]:
        """Writes that a server may apply in any order. Report them all before asking again."""
        for queue in self._queues.values():
            if queue:
                batch = list(islice(queue.values(), limit))
                for write in batch:
                    del queue[write.slot]
                    self._in_flight[write.slot] = write
                for written in self._watchers.values():
                    written.update(self._in_flight)
                return batch
        return []

    def accepted(self, write: Write) -> None:
        _, slot, value = write
        self.writes += 1
        if value is None:
            self.held.pop(slot, None)
        else:
            self.held[slot] = value
        self._in_flight.pop(slot, None)
        if value != self.wanted.get(slot):
            self._plan(slot)

    def rejected(self, write: Write, reason: str) -> bool:
        """Returns whether the wanted value now stands refused."""
        self._in_flight.pop(write.slot, None)
        held = self.held.get(write.slot)
        if held is not None and not _grows(held, write.value):
            self.held[write.slot] = UNKNOWN  # the old value must not stay, so delete it
        elif write.value == self.wanted.get(write.slot):
            self.refused[write.slot] = reason
            return True
        self._plan(write.slot)
        return False

    def _plan(self, slot: Slot) -> None:
        removals, additions = self._by_tier[slot.table.tier]
        removals.pop(slot, None)
        additions.pop(slot, None)
        held, wanted = self.held.get(slot), self.wanted.get(slot)
        if held == wanted or slot in self._in_flight:
            return
        if slot.table.write_only:
            self.held.pop(slot, None)  # there is nothing to delete, only a setting to replace
            if wanted is not None:
                additions[slot] = Write(Kind.INSERT, slot, wanted)
        elif held is None:
            additions[slot] = Write(Kind.INSERT, slot, wanted)
        elif wanted is None or held is UNKNOWN or not slot.table.modifiable:
            removals[slot] = Write(Kind.DELETE, slot, None)
        elif isinstance(held, Action) or isinstance(wanted, Action) or _grows(held, wanted):
            additions[slot] = Write(Kind.MODIFY, slot, wanted)
        else:
            removals[slot] = Write(Kind.MODIFY, slot, held & wanted)


def _grows(held: Value, value: Value | None) -> bool:
    """Whether this is a flood group that only gains replicas."""
    return isinstance(held, frozenset) and isinstance(value, frozenset) and held <= value
