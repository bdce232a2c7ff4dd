"""Indirect meters: two token buckets a cell, filled in integers so that all engines agree."""

from dataclasses import dataclass
from typing import NamedTuple

from bmv2_env.embedded.errors import TargetError

GREEN, YELLOW, RED = 0, 1, 2
MICROSECONDS = 1_000_000

# A higher rate earns no more. This one is a million tokens a microsecond.
FASTEST_RATE = 2**40


class Limit(NamedTuple):
    rate: int
    """Packets or bytes a second."""
    burst: int


class Bucket(NamedTuple):
    colour_when_empty: int
    rate: int
    """At most `FASTEST_RATE`."""
    burst: int


@dataclass(slots=True)
class _Level:
    bucket: Bucket
    per_microsecond: float
    """The rate as bmv2 holds it, which a read shows."""
    tokens: int
    earned: int = 0
    """Counted from the array's origin, so that no fraction of a token is lost between frames."""


class MeterArray:
    def __init__(self, size: int, origin: float) -> None:
        self.size = size
        self._origin = origin
        self._cells: dict[int, tuple[_Level, _Level]] = {}

    def execute(self, index: int, cost: int, now: float) -> int:
        for level in self._cells.get(index, ()):
            colour_when_empty, rate, burst = level.bucket
            earned = round((now - self._origin) * 1e6) * rate // MICROSECONDS
            level.tokens = min(level.tokens + earned - level.earned, burst)
            level.earned = earned
            if level.tokens < cost:
                return colour_when_empty
            level.tokens -= cost
        return GREEN

    def configure(self, index: int, committed: Limit, peak: Limit) -> None:
        """Both buckets start full."""
        yellow, red = _full(YELLOW, committed), _full(RED, peak)
        if yellow.per_microsecond > red.per_microsecond:
            # bmv2 notices too late: a cell in use keeps the refused limits, in the wrong order.
            if index in self._cells:
                self._cells[index] = yellow, red
                self._changed(index)
            raise TargetError("the committed rate is above the peak rate")
        self._cells[index] = red, yellow
        self._changed(index)

    def reset(self, index: int) -> None:
        if self._cells.pop(index, None):
            self._changed(index)

    def buckets(self, index: int) -> tuple[Bucket, ...]:
        """In the order in which a frame tries them. A cell with none makes every frame green."""
        return tuple(level.bucket for level in self._cells.get(index, ()))

    def limits(self, index: int) -> tuple[Limit, Limit] | None:
        """The committed and the peak limit. As in bmv2, rounding can take 1 off a rate."""
        if index not in self._cells:
            return None
        peak, committed = self._cells[index]
        return _limit(committed), _limit(peak)

    def _changed(self, index: int) -> None:
        """For an engine that keeps a copy: the cell has new buckets, all full, or none."""


def _full(colour: int, limit: Limit) -> _Level:
    bucket = Bucket(colour, min(limit.rate, FASTEST_RATE), limit.burst)
    return _Level(bucket, limit.rate / float(MICROSECONDS), tokens=limit.burst)


def _limit(level: _Level) -> Limit:
    return Limit(int(level.per_microsecond * MICROSECONDS), level.bucket.burst)
