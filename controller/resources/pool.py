"""Hands out labels and ids, and holds freed ones back before anyone else gets them."""

from collections import OrderedDict
from collections.abc import Container, Iterable, Mapping

from controller.resources.shares import Claim, Costs, Resource, Shortage
from controller.state.model import Lease
from controller.state.names import CURSOR, Holder

_TAKEN, _ASIDE = b"\x01", b"\x02"


class Pool:
    """Runs of numbers, leased to owners by name.

    A freed run stays reserved for `hold` seconds, since frames that carry it may still be on
    their way. Until then its last holder can have it back, and it counts in that one's share.
    """

    def __init__(self, numbers: range, hold: float, name: str = "ids", room: int = 2**20) -> None:
        """The switch's tables have `room` for so many of the numbers."""
        self.numbers = numbers
        self.hold = hold
        self.resource = Resource(name, min(len(numbers), room))
        self.shortages: dict[str, Shortage] = {}  # of the last call to `lease`
        self._claims: dict[Holder, tuple[Claim, int]] = {}  # each with its lease's size
        self._taken = bytearray(len(numbers))
        self._free_marks = bytearray(len(numbers))  # what `_taken` says of each when it is free
        self._taken_count = 0
        self._cursor = 0
        self._leases: dict[str, dict[str, Lease]] = {}
        self._held_back: OrderedDict[Holder, tuple[Lease, float]] = OrderedDict()
        self._changes: dict[Holder, Lease | None] = {}

    def lease(
        self,
        owner: str,
        sizes: Mapping[str, int],
        now: float,
        pins: Mapping[str, int] | None = None,
        claims: Mapping[str, Claim] | None = None,
    ) -> dict[str, int]:
        """Makes `sizes` all that the owner holds, and returns each run's first number.

        A name always asks for the same size. One that finds no room is left out.
        `pins` gives the first number of those that must have a certain one.
        One of the `claims` is left out if it would take its VPN or PE over a share.
        """
        self.expire(now)
        before = self._leases.pop(owner, {})
        after, self.shortages = {}, {}
        unjudged = self._follow_claims(owner, before, claims or {})
        for name, size in sizes.items():
            holder, claim = (owner, name), unjudged.get(name)
            if claim and (shortage := self._shortage(holder, size, claim, name in before)):
                self.shortages[name] = shortage
                continue
            if lease := before.pop(name, None):
                after[name] = lease
            elif lease := self._reclaim(holder, size) or (
                self._take_at(pins[name], size) if pins and name in pins else self._take(size)
            ):
                after[name] = lease
                self._note(holder, lease)
            if claim and lease:
                self._charge(holder, claim, size)
        for name, lease in before.items():
            self._hold_back((owner, name), lease, now)
        if after:
            self._leases[owner] = after
        return self.leases_of(owner)

    def set_aside(self, runs: Iterable[range]) -> None:
        """Keeps these numbers for leases that pin them."""
        aside = bytearray(len(self.numbers))
        for run in runs:
            start = run.start - self.numbers.start
            aside[start : start + len(run)] = _ASIDE * len(run)
        if aside != self._free_marks:
            self._free_marks = aside
            self._taken = bytearray(
                _TAKEN[0] if old == _TAKEN[0] else new
                for old, new in zip(self._taken, aside, strict=True)
            )

    def has_leases(self, owner: str) -> bool:
        return owner in self._leases

    def is_leased(self, owner: str, name: str) -> bool:
        return name in self._leases.get(owner, ())

    def leases_of(self, owner: str) -> dict[str, int]:
        return {name: lease.first for name, lease in self._leases.get(owner, {}).items()}

    def take_changes(self) -> dict[Holder, Lease | None]:
        """The leases that have changed since the last call. None is one that is over."""
        changes, self._changes = self._changes, {}
        if CURSOR in changes:
            changes[CURSOR] = self._cursor_lease()
        return changes

    def snapshot(self) -> dict[Holder, Lease | None]:
        found: dict[Holder, Lease | None] = {key: each[0] for key, each in self._held_back.items()}
        for owner, leases in self._leases.items():
            found |= {(owner, name): lease for name, lease in leases.items()}
        return found | {CURSOR: self._cursor_lease()}

    def restore(
        self, saved: Mapping[Holder, Lease | None], owners: Container[str], now: float
    ) -> None:
        """Holds start again. Leases that no longer fit the pool are dropped."""
        for holder, lease in saved.items():
            if lease and holder == CURSOR:
                self._cursor = max(lease.first - self.numbers.start, 0)
                continue
            if not (lease and self._fits(lease)):
                self._changes[holder] = None
                continue
            self._mark(lease, taken=True)
            if lease.freed or holder[0] not in owners:
                self._hold_back(holder, lease, now)
            else:
                self._leases.setdefault(holder[0], {})[holder[1]] = lease

    def expire(self, now: float) -> None:
        """Frees what has been held back for long enough."""
        while self._held_back:
            holder, (lease, until) = next(iter(self._held_back.items()))
            if until > now:
                return
            del self._held_back[holder]
            self._note(holder, None)
            self._mark(lease, taken=False)

    def _follow_claims(
        self, owner: str, leases: Mapping[str, Lease], claims: Mapping[str, Claim]
    ) -> dict[str, Claim]:
        """Charges for the leases that exist. Returns the claims that ask for more.

        A lease from before a restart has no claim yet, and is never refused its first.
        """
        unjudged = dict(claims)
        for name, lease in leases.items():
            old, _ = self._claims.get((owner, name), (None, 0))
            new = claims.get(name) or (old and Claim(old.vpn, old.pe))
            if old and new and len(new.entries) > len(old.entries):
                continue
            unjudged.pop(name, None)
            if new != old:
                self._charge((owner, name), new, lease.size)
        return unjudged

    def _shortage(self, holder: Holder, size: int, claim: Claim, has_it: bool) -> Shortage | None:
        vpn, pe, costs = claim
        if not (has_it or self._is_held_back(holder)):
            if self._is_full(size):
                return None  # no share is to blame
            costs = self._costs(size) + costs
        for resource, amount in costs:
            if shortage := resource.shortage(vpn, pe, amount):
                return shortage
        return None

    def _charge(self, holder: Holder, claim: Claim | None, size: int = 0) -> None:
        if old := self._claims.pop(holder, None):
            self._book(*old, sign=-1)
        if claim:
            self._claims[holder] = claim, size
            self._book(claim, size, sign=1)

    def _book(self, claim: Claim, size: int, sign: int) -> None:
        vpn, pe, entries = claim
        for resource, amount in self._costs(size):
            resource.charge(vpn, pe, sign * amount)
        for resource, amount in entries:
            resource.take(vpn, pe, sign * amount)

    def _costs(self, size: int) -> Costs:
        """What a lease takes, in use or held back."""
        return ((self.resource, size),)

    def _is_full(self, size: int) -> bool:
        return self._taken_count + size > len(self.numbers)

    def _is_held_back(self, holder: Holder) -> bool:
        return holder in self._held_back

    def _note(self, holder: Holder, lease: Lease | None) -> None:
        self._changes[holder] = lease
        if lease is None:
            self._charge(holder, None)

    def _fits(self, lease: Lease) -> bool:
        return lease.first in self.numbers and lease.first + lease.size - 1 in self.numbers

    def _is_taken(self, number: int) -> bool:
        return self._taken[number - self.numbers.start] == _TAKEN[0]

    def _cursor_lease(self) -> Lease:
        return Lease(self.numbers.start + self._cursor, 0)

    def _hold_back(self, holder: Holder, lease: Lease, now: float) -> None:
        self._note(holder, freed := lease._replace(freed=True))
        self._held_back[holder] = (freed, now + self.hold)

    def _reclaim(self, holder: Holder, size: int) -> Lease | None:
        held = self._held_back.pop(holder, None)
        return held[0]._replace(freed=False) if held else None

    def _take(self, size: int) -> Lease | None:
        if self._is_full(size):
            return None
        # Going round the pool puts off reuse for as long as possible.
        free = bytes(size)
        start = self._taken.find(free, self._cursor)
        if start < 0 and (start := self._taken.find(free)) < 0:
            return None
        self._cursor = start + size
        self._changes[CURSOR] = None  # `take_changes` fills it in
        lease = Lease(self.numbers[start], size)
        self._taken[start : start + size] = _TAKEN * size
        self._taken_count += size
        self.resource.used += size
        return lease

    def _take_at(self, first: int, size: int) -> Lease | None:
        start = first - self.numbers.start
        if self._taken[start : start + size] != _ASIDE * size:
            return None
        self._mark(Lease(first, size), taken=True)
        return Lease(first, size)

    def _mark(self, lease: Lease, taken: bool) -> None:
        """Marks as much of the lease as lies in the pool."""
        start = lease.first - self.numbers.start
        span = slice(max(start, 0), max(start + lease.size, 0))
        marks = self._free_marks[span]
        change = len(marks) * taken - self._taken[span].count(_TAKEN)
        self._taken_count += change
        self.resource.used += change
        self._taken[span] = _TAKEN * len(marks) if taken else marks
