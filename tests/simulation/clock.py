"""Virtual time, the one source of chance, and the record of what happened."""

import heapq
import itertools
import random
from contextlib import suppress


class Violation(AssertionError):  # noqa: N818
    """The network did something that it must never do."""


class Exit(Exception):  # noqa: N818
    """A controller has stopped in the middle of something."""


class Clock:
    def __init__(self, seed):
        self.now = 0.0
        self.rng = random.Random(seed)
        self.after_each = lambda: None
        self._events = []
        self._order = itertools.count()
        self._notes = []

    def after(self, delay, action, *arguments):
        self.at(self.now + delay, action, *arguments)

    def at(self, when, action, *arguments):
        heapq.heappush(self._events, (when, next(self._order), action, arguments))

    def run(self, limit):
        """Until nothing is left to happen."""
        deadline = self.now + limit
        while self._events:
            self.now, _, action, arguments = heapq.heappop(self._events)
            if self.now > deadline:
                raise Violation(f"unrest: still busy after {limit} s")
            with suppress(Exit):
                action(*arguments)
            self.after_each()

    def note(self, *parts):
        """Parts become text only if the trace is asked for."""
        self._notes.append((self.now, parts))

    def trace(self):
        return [f"{when:9.4f} {' '.join(map(str, parts))}" for when, parts in self._notes]


class Lifetime:
    """The timers of a process or a connection, which end with it."""

    def __init__(self, clock):
        self.over = False
        self._clock = clock

    def after(self, delay, action, *arguments):
        self._clock.after(delay, self._fire, action, arguments)

    def _fire(self, action, arguments):
        if not self.over:
            action(*arguments)
