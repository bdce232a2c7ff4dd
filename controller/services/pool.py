"""Hands out labels and ids, and holds freed ones back before anyone else gets them."""

from collections import OrderedDict
from collections.abc import Mapping
from typing import NamedTuple


class Lease(NamedTuple):
    first: int
    size: int


class Pool:
    """Runs of numbers, leased to owners by name.

    A freed run stays reserved for `hold` seconds, since frames that carry it may still be on
    their way. Its last holder can have it back at any time.
    """

    def __init__(self, numbers: range, hold: float) -> None:
        self.numbers = numbers
        self._hold = hold
        self._taken = bytearray(len(numbers))
        self._cursor = 0
        self._leases: dict[str, dict[str, Lease]] = {}
        self._held_back: OrderedDict[tuple[str, str], tuple[Lease, float]] = OrderedDict()

    def lease(self, owner: str, sizes: Mapping[str, int], now: float) -> dict[str, int]:
        """Makes `sizes` all that the owner holds, and returns each run's first number.

        A name always asks for the same size. One that finds no room is left out.
        """
        self._expire(now)
        before = self._leases.pop(owner, {})
        after = {}
        for name, size in sizes.items():
            if lease := before.pop(name, None) or self._reclaim(owner, name) or self._take(size):
                after[name] = lease
        for name, lease in before.items():
            self._held_back[owner, name] = (lease, now + self._hold)
        if after:
            self._leases[owner] = after
        return {name: lease.first for name, lease in after.items()}

    def _reclaim(self, owner: str, name: str) -> Lease | None:
        held = self._held_back.pop((owner, name), None)
        return held[0] if held else None

    def _take(self, size: int) -> Lease | None:
        # Going round the pool puts off reuse for as long as possible.
        free = bytes(size)
        start = self._taken.find(free, self._cursor)
        if start < 0 and (start := self._taken.find(free)) < 0:
            return None
        self._cursor = start + size
        lease = Lease(self.numbers[start], size)
        self._mark(lease, taken=True)
        return lease

    def _expire(self, now: float) -> None:
        while self._held_back:
            holder, (lease, until) = next(iter(self._held_back.items()))
            if until > now:
                return
            del self._held_back[holder]
            self._mark(lease, taken=False)

    def _mark(self, lease: Lease, taken: bool) -> None:
        start = lease.first - self.numbers.start
        self._taken[start : start + lease.size] = bytes([taken]) * lease.size
