"""Time, as something passed in."""

from collections.abc import Callable
from typing import Protocol

_STABLE_TIME = 10


class Handle(Protocol):
    def cancel(self) -> None: ...


class Clock(Protocol):
    def time(self) -> float: ...

    def call_later(self, delay: float, callback: Callable[[], None]) -> Handle: ...


class Timer:
    """Holds at most one pending call."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._handle: Handle | None = None

    @property
    def running(self) -> bool:
        return self._handle is not None

    def start(self, delay: float, action: Callable[[], None]) -> None:
        def fire() -> None:
            self._handle = None
            action()

        self.cancel()
        self._handle = self._clock.call_later(delay, fire)

    def cancel(self) -> None:
        if self._handle:
            self._handle.cancel()
            self._handle = None


class Backoff:
    def __init__(self, first: float, cap: float) -> None:
        self._first = self._next = first
        self._cap = cap

    def reset(self) -> None:
        self._next = self._first

    def delay(self, uptime: float = 0) -> float:
        """The wait after a failure. What had stayed up for a while starts afresh."""
        if uptime >= _STABLE_TIME:
            self.reset()
        delay, self._next = self._next, min(self._next * 2, self._cap)
        return delay
