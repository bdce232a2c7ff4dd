"""The simulation's own events, its sources of chance, and the record of what happened."""

import asyncio
import random
import traceback
from collections import Counter
from contextvars import Context
from typing import NamedTuple

LONGEST_UNREST = 300  # seconds, with no long wait among them


class Violation(AssertionError):  # noqa: N818
    """The network did something that it must never do."""


class Clock:
    def __init__(self, seed, network):
        self.network, loop = network, network.loop
        self.rng = random.Random(seed)
        # Apart, so that a seed keeps its plan and its faults when the controller's writes change.
        self.timing = random.Random(f"timing {seed}")
        self.pending = 0  # events
        self.failure = None  # the first exception, wherever it was raised
        self._loop = loop
        self._outside = Context()  # of no router, so that an event outlives whoever caused it
        self._notes = []
        self._is_closed = False
        loop.set_exception_handler(lambda _, told: self.fail(told.get("exception") or told))

    @property
    def now(self):
        return self._loop.time()

    def after(self, delay, action, *arguments):
        def fire():
            self.pending -= 1
            if not self._is_closed:
                action(*arguments)

        self.pending += 1
        self._loop.call_later(delay, fire, context=self._outside)

    def wait(self, seconds):
        self.network.run(asyncio.sleep(seconds))
        self._raise_failure()

    def run_until(self, condition):
        """The condition is asked whenever nothing can run, before time moves on."""
        try:
            waiting = self.network.until(
                lambda: self._raise_failure() or condition(), LONGEST_UNREST
            )
            self.network.run(waiting)
        except TimeoutError:
            raise Violation(f"unrest: still busy after {LONGEST_UNREST} s") from None

    def skip(self, seconds):
        """Moves the edges' clocks on. Only for a network in which nothing else is happening."""
        if seconds:
            self.note(f"{seconds:.0f} s pass")
            self.network.skipped += seconds

    def fail(self, error):
        """Ends the run from inside a router, which would take an exception for its own."""
        if self.failure is None:
            self.failure = error if isinstance(error, BaseException) else RuntimeError(error)
            self.note("FAILS")

    def note(self, *parts):
        """Parts become text only if the trace is asked for."""
        if not self._is_closed:
            self._notes.append((self.now, parts))

    def close(self):
        """What happens as the routers are taken down is no part of the run."""
        self._is_closed = True

    def trace(self):
        return [f"{when:9.4f} {' '.join(map(str, parts))}" for when, parts in self._notes]

    def _raise_failure(self):
        if self.failure:
            raise self.failure


class Outcome(NamedTuple):
    seed: int
    totals: Counter
    failure: str | None
    clock: Clock

    def report(self):
        return "\n".join([*self.clock.trace(), f"seed {self.seed}: {self.failure or 'passed'}"])


def failure_of(run, *arguments):
    """None if the run passes."""
    try:
        run(*arguments)
    except Violation as violation:
        return str(violation)
    except Exception:
        return f"crash: {traceback.format_exc()}"
    return None
