"""The one limit on how often a line is logged, so that no peer or customer can flood the log.

Lines are counted by the statement that logs them, and by their source. That is the service of an
event, or the address that is a line's first argument, unless `extra={"source": ...}` names it.
"""

import logging
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address

WINDOW = 10.0  # seconds
MOST_LINES = 20  # in a window
MOST_EVENTS = 1000  # of one service, which has one for each circuit and pseudowire as it starts
MOST_SOURCES = 20_000  # further ones count as one


@dataclass(slots=True)
class _Window:
    """What one statement has had to say of one source."""

    ends: float
    room: int
    suppressed: int = 0
    last: logging.LogRecord | None = None  # of those suppressed


class LogLimit(logging.Filter):
    """Passes the first lines of each window. Debugging lines are asked for, so all of them pass."""

    def __init__(self, clock: Callable[[], float]) -> None:
        super().__init__()
        self.suppressed = 0
        self._clock = clock
        self._windows: dict[Hashable, _Window] = {}
        self._lock = threading.RLock()

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno <= logging.DEBUG or hasattr(record, "suppressed"):
            return True
        statement, event = (record.pathname, record.lineno), getattr(record, "event", None)
        key = statement, event.service if event else _source(record)
        with self._lock:
            if key not in self._windows and len(self._windows) >= MOST_SOURCES:
                key = statement, None
            if (window := self._windows.get(key)) is None:
                room = MOST_EVENTS if event else MOST_LINES
                window = self._windows[key] = _Window(self._clock() + WINDOW, room)
            if window.room:
                window.room -= 1
                return True
            window.suppressed, window.last = window.suppressed + 1, record
            self.suppressed += 1
            return False

    def end_windows(self, *, early: bool = False) -> list[logging.LogRecord]:
        """Ends those whose time is over, or all. Returns a line for each that suppressed some."""
        with self._lock:
            now = self._clock()
            over = [key for key, each in self._windows.items() if early or each.ends <= now]
            ended = [self._windows.pop(key) for key in over]
        return [_summary(each.suppressed, each.last) for each in ended if each.last]


def _source(record: logging.LogRecord) -> Hashable:
    first = record.args[0] if isinstance(record.args, tuple) and record.args else None
    address = first if isinstance(first, IPv4Address | IPv6Address) else None
    return getattr(record, "source", address)


def _summary(count: int, last: logging.LogRecord) -> logging.LogRecord:
    """It quotes the last line, which may be the one that tells how things stand now."""
    text, arguments = "lines suppressed: %d; the last: %s", (count, last.getMessage())
    record = logging.LogRecord(last.name, last.levelno, __file__, 0, text, arguments, None)
    record.suppressed = count
    return record
