"""Finds idle entries with a timer wheel, so that a sweep costs only what is due."""

import math
from collections import defaultdict

from bmv2_env.embedded.state.tables import Entry, Table

# bmv2 sweeps every second, and skips an entry that the sweep before it reported.
REPEAT_SECONDS = 2


class Ageing:
    """The timers of one table. A hit only stamps its entry; the timer catches up when it fires."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._due: defaultdict[int, dict[Entry, None]] = defaultdict(dict)
        self._last_sweep = -1

    def restart(self, entry: Entry, now: float) -> None:
        self.forget(entry)
        entry.last_hit = now
        if timeout_ms(entry):
            self._schedule(entry, _expiry(entry))

    def forget(self, entry: Entry) -> None:
        if entry.next_sweep in self._due:
            self._due[entry.next_sweep].pop(entry, None)

    def sweep(self, now: float) -> list[Entry]:
        """Returns the entries to report as idle."""
        second = math.floor(now)
        if second == self._last_sweep:
            return []
        self._last_sweep = second
        idle = []
        for due in sorted(due for due in self._due if due <= second):
            for entry in self._due.pop(due):
                self._table.refresh(entry)
                if _expiry(entry) <= now:
                    idle.append(entry)
                    self._schedule(entry, second + REPEAT_SECONDS)
                else:
                    self._schedule(entry, _expiry(entry))
        return idle

    def _schedule(self, entry: Entry, time: float) -> None:
        entry.next_sweep = math.ceil(time)
        self._due[entry.next_sweep][entry] = None


def timeout_ms(entry: Entry) -> int:
    """bmv2 keeps whole milliseconds, so a shorter timeout never expires."""
    return entry.idle_timeout_ns // 1_000_000


def _expiry(entry: Entry) -> float:
    return entry.last_hit + timeout_ms(entry) / 1000
