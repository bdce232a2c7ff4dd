"""How long to wait (RFC 4271 section 10)."""

import random

_FIRST_RETRY = 0.2
_RETRY_GROWTH = 1.5


def jittered(seconds: float) -> float:
    """Keeps speakers that started together from acting together."""
    return seconds * random.uniform(0.75, 1.0)


def keepalive_interval(hold_time: float) -> float:
    """A third of the hold time, but never under the second that the RFC sets as the least."""
    return max(1.0, jittered(hold_time / 3))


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
