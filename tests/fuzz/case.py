"""One run of one target: its randomness, its record, and the checks common to all targets."""

import logging
import random
import signal
import traceback
from collections import Counter
from contextlib import contextmanager

CPU_SECONDS = 20


class FindingError(Exception):
    """The product broke a rule. `rule` is the same for every input that breaks it."""

    def __init__(self, rule, *evidence):
        super().__init__("\n  ".join([rule, *map(str, evidence)]))
        self.rule = rule


def require(holds, rule, *evidence):
    if not holds:
        raise FindingError(rule, *evidence)


class Case:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.counts = Counter()
        self.steps = []
        self.finding = None

    def note(self, what, data=b""):
        self.steps.append((what, data))

    def count(self, outcome):
        self.counts[outcome] += 1

    def report(self):
        lines = [f"{what} {data.hex()}".rstrip() for what, data in self.steps]
        if self.finding:
            lines.append("".join(traceback.format_exception(self.finding)))
        return "\n".join(lines)


def run_case(target, seed):
    case = Case(seed)
    try:
        with _no_errors_logged(), _cpu_limit():
            target(case)
    except FindingError as finding:
        case.finding = finding
    except Exception as error:
        case.finding = FindingError("no foreign exception escapes", repr(error))
        case.finding.__cause__ = error
    return case


class _ErrorLog(logging.Handler):
    def __init__(self):
        super().__init__()
        self.errors = []

    def emit(self, record):
        try:
            text = self.format(record)
        except Exception:
            self.errors.append(traceback.format_exc())
        else:
            if record.levelno >= logging.ERROR or record.exc_info:
                self.errors.append(text)


@contextmanager
def _no_errors_logged():
    """Formats every line too, since a peer's values end up in them."""
    root, log = logging.getLogger(), _ErrorLog()
    handlers, level = root.handlers, root.level
    root.handlers = [log]
    root.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        root.handlers = handlers
        root.setLevel(level)
        require(not log.errors, "nothing is logged as an error", *log.errors[:1])


@contextmanager
def _cpu_limit():
    """Counts CPU time, so that a busy machine does not pass for an endless loop."""

    def give_up(*_):
        raise FindingError("every input is dealt with in bounded time")

    previous = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, CPU_SECONDS, CPU_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
