"""How long to wait (RFC 4271 section 10)."""

import asyncio
import random
from collections.abc import Callable

SILENCE = 3.0
"""How long to listen to a peer that may not send End-of-RIB, or not until it has ours."""

_FIRST_RETRY = 0.2
_RETRY_GROWTH = 1.5


def jittered(seconds: float) -> float:
    """Keeps speakers that started together from acting together."""
    return seconds * random.uniform(0.75, 1.0)


def keepalive_interval(hold_time: float) -> float:
    """A third of the hold time, but never under the second that the RFC sets as the least."""
    return max(1.0, jittered(hold_time / 3))


class Timer:
    """Runs an action once, some time after each start."""

    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action
        self._handle: asyncio.TimerHandle | None = None

    @property
    def running(self) -> bool:
        return self._handle is not None

    def start(self, seconds: float) -> None:
        self.cancel()
        self._handle = asyncio.get_running_loop().call_later(seconds, self._expire)

    def cancel(self) -> None:
        if self._handle is not None:
            self._handle.cancel()
            self._handle = None

    def _expire(self) -> None:
        self._handle = None
        self._action()


class Backoff:
    """Waits that start short, for a peer that is just coming up, and grow to a ceiling."""

    def __init__(self, ceiling: float) -> None:
        self._ceiling = ceiling
        self._wait = _FIRST_RETRY

    def next_wait(self) -> float:
        wait = min(self._wait, self._ceiling)
        self._wait = wait * _RETRY_GROWTH
        return jittered(wait)

    def reset(self) -> None:
        self._wait = _FIRST_RETRY
