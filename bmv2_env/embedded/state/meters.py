"""Indirect meters: two token buckets a cell, with bmv2's floating-point arithmetic."""

from dataclasses import dataclass
from typing import NamedTuple

from bmv2_env.embedded.errors import TargetError

GREEN, YELLOW, RED = 0, 1, 2
MICROSECONDS = 1e6


class Limit(NamedTuple):
    rate: int
    """Packets or bytes a second."""
    burst: int


@dataclass(slots=True)
class _Bucket:
    colour_when_empty: int
    per_microsecond: float
    burst: int
    tokens: int
    earned: int = 0
    """Counted from the array's origin, so that no fraction of a token is lost between frames."""


class MeterArray:
    def __init__(self, size: int, origin: float) -> None:
        self.size = size
        self._origin = origin
        self._cells: dict[int, tuple[_Bucket, _Bucket]] = {}

    def execute(self, index: int, cost: int, now: float) -> int:
        for bucket in self._cells.get(index, ()):
            earned = int(round((now - self._origin) * MICROSECONDS) * bucket.per_microsecond)
            bucket.tokens = min(bucket.tokens + earned - bucket.earned, bucket.burst)
            bucket.earned = earned
            if bucket.tokens < cost:
                return bucket.colour_when_empty
            bucket.tokens -= cost
        return GREEN

    def configure(self, index: int, committed: Limit, peak: Limit) -> None:
        """Both buckets start full."""
        yellow, red = _bucket(YELLOW, committed), _bucket(RED, peak)
        if yellow.per_microsecond > red.per_microsecond:
            # bmv2 notices too late: a cell in use keeps the refused limits, in the wrong order.
            if index in self._cells:
                self._cells[index] = yellow, red
            raise TargetError("the committed rate is above the peak rate")
        self._cells[index] = red, yellow

    def reset(self, index: int) -> None:
        self._cells.pop(index, None)

    def limits(self, index: int) -> tuple[Limit, Limit] | None:
        """The committed and the peak limit. As in bmv2, rounding can take 1 off a rate."""
        if index not in self._cells:
            return None
        peak, committed = self._cells[index]
        return _limit(committed), _limit(peak)


def _bucket(colour: int, limit: Limit) -> _Bucket:
    return _Bucket(colour, limit.rate / MICROSECONDS, limit.burst, tokens=limit.burst)


def _limit(bucket: _Bucket) -> Limit:
    return Limit(int(bucket.per_microsecond * MICROSECONDS), bucket.burst)
