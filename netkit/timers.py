"""Timers and back-off, on the event loop's clock."""

import asyncio
import time
from collections.abc import Callable
from typing import Protocol

from netkit.stack import stack

STABLE_UPTIME = 10.0
"""A session that dies younger than this does not earn quick retries, so a fault cannot spin."""


class Handle(Protocol):
    """A call that a clock has yet to make."""

    def cancel(self) -> None: ...


class Clock(Protocol):
    """The part of an event loop that keeps time."""

    def time(self) -> float: ...

    def call_later(self, delay: float, callback: Callable[[], None], /) -> Handle: ...


class LoopClock:
    """The clock of whichever event loop is running when it is used."""

    def time(self) -> float:
        return now()

    def call_later(self, delay: float, callback: Callable[[], None], /) -> Handle:
        return asyncio.get_running_loop().call_later(delay, callback)


LOOP_CLOCK = LoopClock()


def now() -> float:
    """The event loop's time. Off the loop it is the monotonic clock, which a real loop reads."""
    try:
        return asyncio.get_running_loop().time()
    except RuntimeError:
        return time.monotonic()


def jittered(seconds: float) -> float:
    """Up to a quarter less, so that speakers that started together do not act together."""
    return seconds * stack().random.uniform(0.75, 1.0)


class Timer:
    """A timer that holds at most one pending call."""

    __slots__ = ("_clock", "_handle")

    def __init__(self, clock: Clock = LOOP_CLOCK) -> None:
        self._clock = clock
        self._handle: Handle | None = None

    @property
    def running(self) -> bool:
        return self._handle is not None

    def start(self, delay: float, action: Callable[[], object], *, periodic: bool = False) -> None:
        """Replaces the pending call.

        `periodic` marks a timer that also runs in a steady state, such as a keepalive or hold
        timer. A network in memory counts as settled when only those are left.
        """

        def expire() -> None:
            self._handle = None
            action()

        self.cancel()
        self._handle = self._clock.call_later(delay, expire)
        if not periodic:
            stack().expect(self._handle)

    def cancel(self) -> None:
        if self._handle is not None:
            self._handle.cancel()
            self._handle = None


async def sleep(delay: float, *, periodic: bool = False) -> None:
    """Waits on a `Timer`. Unlike `asyncio.sleep`, it keeps a network in memory from settling."""
    timer, over = Timer(), asyncio.Event()
    timer.start(delay, over.set, periodic=periodic)
    try:
        await over.wait()
    finally:
        timer.cancel()


class Backoff:
    """Exponential back-off: waits that start at `first` and grow to `ceiling`."""

    __slots__ = ("_growth", "_jitter", "_last", "ceiling", "first")

    def __init__(
        self, first: float, ceiling: float, *, growth: float = 2, jitter: bool = False
    ) -> None:
        self.first = first
        self.ceiling = ceiling
        self._growth = growth
        self._jitter = jitter
        self._last = 0.0

    @property
    def at_ceiling(self) -> bool:
        """Whether the waits have stopped growing, which makes the retries periodic."""
        return self._last >= self.ceiling

    def next_wait(self) -> float:
        self._last = min(max(self.first, self._last * self._growth), self.ceiling)
        return jittered(self._last) if self._jitter else self._last

    def reset(self) -> None:
        self._last = 0.0

    def reset_if_stable(self, uptime: float) -> None:
        """Starts afresh if the session that has just ended had stayed up for a while."""
        if uptime >= STABLE_UPTIME:
            self.reset()
