"""Decides the order of the writes: safe within each owner, and fair between owners.

An owner is a service, the core, or the MACs of one VSI. Each has a lane, whose writes go phase by
phase. Lanes take turns, so one with a long backlog delays another by a request or two.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from controller.compiler.program import Slot, Tier, Write

SMALLEST_SHARE = 20  # writes of one lane in a batch

LaneKey = str | int  # an owner's name, or the VSI whose MACs it carries


class Phase(NamedTuple):
    """The removals, or the additions, of one tier."""

    removing: bool
    tier: Tier


# Stop frames at the door first. A label's new record goes in before its old one goes out, and
# before the label is put to use.
ORDER = (
    *(Phase(True, tier) for tier in (Tier.ADMISSION, Tier.FLOOD, Tier.EGRESS, Tier.TUNNEL)),
    Phase(False, Tier.RECORD),
    Phase(True, Tier.RECORD),
    Phase(True, Tier.MAC),
    *(Phase(False, tier) for tier in Tier if tier is not Tier.RECORD),
)
# A phase goes by its place in ORDER. These give that place for each tier.
REMOVAL = tuple(ORDER.index(Phase(True, tier)) for tier in Tier)
ADDITION = tuple(ORDER.index(Phase(False, tier)) for tier in Tier)
_STOPPING = frozenset(REMOVAL[: Tier.MAC])  # the phases that stop frames
_OF_MACS = frozenset((REMOVAL[Tier.MAC], ADDITION[Tier.MAC]))


class Lane:
    """One owner's unanswered writes."""

    __slots__ = ("in_flight", "is_outdated", "key", "phase", "queues")

    def __init__(self, key: LaneKey) -> None:
        self.key = key
        self.queues: defaultdict[int, dict[Slot, Write]] = defaultdict(dict)  # by phase
        self.phase = 0  # of the writes in flight, or else of the next to go
        self.in_flight = 0
        self.is_outdated = False  # some write in flight is no longer wanted

    def __len__(self) -> int:
        return self.in_flight + sum(map(len, self.queues.values()))

    @property
    def is_removing(self) -> bool:
        """Whether the switch may still forward in a way that the owner no longer wants."""
        if self.in_flight and (self.is_outdated or self.phase in _STOPPING):
            return True
        return any(queue for phase, queue in self.queues.items() if phase in _STOPPING)

    @property
    def first_removal(self) -> int:
        """The earliest phase in which a lane that is removing may yet remove something."""
        phases = [phase for phase, queue in self.queues.items() if queue]
        return 0 if self.is_outdated else min([*phases, self.phase] if self.in_flight else phases)

    def is_writing(self, phase: int) -> bool:
        return bool(self.queues.get(phase) or (self.in_flight and self.phase == phase))


class Scheduler:
    """The queued writes and those in flight, in their lanes."""

    def __init__(self) -> None:
        self._now = 0.0
        self.expects_removals = False
        self.clear()

    def clear(self) -> None:
        self.pending = 0
        self.in_flight: dict[Slot, Lane] = {}
        self._owners: dict[str, Lane] = {}  # that have writes
        self._vsis: dict[int, Lane] = {}
        self._ready: list[dict[Lane, None]] = [{} for _ in ORDER]  # in turn, by their phase
        self._flying: dict[Lane, None] = {}
        self._changed: dict[Lane, None] = {}
        self._last_phase = -1
        # The lanes whose removals go before every addition, each with the furthest phase that it
        # has reached. They remove in step, as a stray entry is not in its service's lane.
        self._awaited: dict[Lane, int] = {}
        self._reached = Counter[int]()  # how many are at each
        self._must_await = False  # all that are removing, once the caller has queued its writes
        self._removing_since: dict[Lane, float] = {}

    @property
    def owners(self) -> dict[str, Lane]:
        """The lanes that have writes, those of MACs aside."""
        self._sort_lanes()
        return self._owners

    @property
    def vsis(self) -> dict[int, Lane]:
        """The lanes that have writes of MACs."""
        self._sort_lanes()
        return self._vsis

    def find(self, key: LaneKey) -> Lane | None:
        return self._vsis.get(key) if isinstance(key, int) else self._owners.get(key)

    def lane(self, key: LaneKey) -> Lane:
        """A lane to put writes in. The caller adds their number to `pending`."""
        if (lane := self.find(key)) is None:
            lane = Lane(key)
            if isinstance(key, int):
                self._vsis[key] = lane
            else:
                self._owners[key] = lane
        self._changed[lane] = None
        return lane

    def cancel(self, key: LaneKey, slot: Slot) -> None:
        """Takes back the slot's queued write, if it has one."""
        if (lane := self.find(key)) is not None:
            for phase in (REMOVAL[slot.table.tier], ADDITION[slot.table.tier]):
                if phase in lane.queues and lane.queues[phase].pop(slot, None) is not None:
                    self.pending -= 1
                    self._changed[lane] = None

    def is_queued(self, key: LaneKey, slot: Slot) -> bool:
        return (lane := self.find(key)) is not None and any(slot in q for q in lane.queues.values())

    def removing_lanes(self) -> Iterator[Lane]:
        self._sort_lanes()
        flying = (lane for lane in self._flying if isinstance(lane.key, str) and lane.is_removing)
        return chain(*(self._ready[phase] for phase in sorted(_STOPPING)), flying)

    def put_removals_first(self) -> None:
        """Lets no lane add anything but MACs, until those that are removing now have finished.

        Lanes that start later are not waited for, since under churn some lane always is removing.
        """
        self._must_await = True

    @property
    def are_removals_first(self) -> bool:
        self._sort_lanes()
        if self._must_await:
            self._must_await = False
            for lane in self.removing_lanes():
                self._await(lane, lane.first_removal)
        return bool(self._awaited) or self.expects_removals

    def advance(self, now: float, patience: float) -> None:
        """Puts first the removals of any lane that has been removing for so long."""
        since, last = self._removing_since, self._now
        since = self._removing_since = {n: since.get(n, last) for n in self.removing_lanes()}
        for lane, at in since.items():
            if at + patience <= now and lane not in self._awaited:
                self._await(lane, lane.first_removal)
        self._now = now

    def next_batch(self, limit: int) -> list[Write]:
        """Writes of one phase, which do not depend on each other or on any that are in flight."""
        if (phase := self._next_phase()) is None:
            return []
        self._last_phase, ready, batch = phase, self._ready[phase], list[Write]()
        share, in_flight = max(limit // len(ready), SMALLEST_SHARE), self.in_flight
        while ready and (room := min(limit - len(batch), share)):
            del ready[lane := next(iter(ready))]
            if len(queue := lane.queues[phase]) <= room:
                taken = lane.queues.pop(phase)
            else:
                taken = {slot: queue.pop(slot) for slot in list(islice(queue, room))}
                ready[lane] = None
            batch += taken.values()
            in_flight.update(dict.fromkeys(taken, lane))
            lane.in_flight += len(taken)
            self._flying[lane] = None
        return batch

    def answered(self, slot: Slot) -> None:
        if (lane := self.in_flight.pop(slot, None)) is None:
            return
        self.pending -= 1
        lane.in_flight -= 1
        if lane.is_outdated and lane in self._awaited:
            self._must_await = True  # the slot's removal may fall to its new owner's lane
        if not lane.in_flight:
            lane.is_outdated, self._changed[lane] = False, None
            del self._flying[lane]

    def _next_phase(self) -> int | None:
        """Sweeps through the phases and starts over, which is the order that each lane needs."""
        self._sort_lanes()
        phases = [phase for phase, lanes in enumerate(self._ready) if lanes]
        if self.are_removals_first:
            reached = min(+self._reached, default=len(ORDER))
            phases = [p for p in phases if p in _OF_MACS or (p in _STOPPING and p <= reached)]
        if not self.pending:
            self._last_phase = -1
        return next((p for p in phases if p > self._last_phase), min(phases, default=None))

    def _await(self, lane: Lane, phase: int | None) -> None:
        if (old := self._awaited.pop(lane, None)) is not None:
            self._reached[old] -= 1
        if phase is not None:
            self._awaited[lane] = phase
            self._reached[phase] += 1

    def _sort_lanes(self) -> None:
        """Has each changed lane wait for its first phase, or closes it if it is empty."""
        if not self._changed:
            return
        changed, self._changed = self._changed, {}
        for lane in changed if self._awaited or self._removing_since else ():
            if not lane.is_removing:
                self._await(lane, None)
                self._removing_since.pop(lane, None)
            elif lane in self._awaited:  # never back, or its later removals would hold all up
                self._await(lane, max(self._awaited[lane], lane.first_removal))
        for lane in changed:
            first = min([phase for phase, queue in lane.queues.items() if queue], default=None)
            if first != lane.phase:
                self._ready[lane.phase].pop(lane, None)
                if lane.in_flight:
                    continue
            if first is not None:
                lane.phase, self._ready[first][lane] = first, None
            elif isinstance(lane.key, int):
                del self._vsis[lane.key]
            else:
                del self._owners[lane.key]
