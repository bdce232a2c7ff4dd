"""Shows on a terminal that something slow is still going on."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from controller.text import format_cell

QUIET_SECONDS = 0.5
INTERVAL = 0.25


@contextmanager
def progress(what: str) -> Iterator[None]:
    """Writes nothing if the work is quick or standard error is piped. Print nothing inside it."""
    if not sys.stderr.isatty():
        yield
        return
    done = threading.Event()
    counter = threading.Thread(target=_count_seconds, args=(format_cell(what), done), daemon=True)
    counter.start()
    try:
        yield
    finally:
        done.set()
        counter.join()


def _count_seconds(what: str, done: threading.Event) -> None:
    start, line = time.monotonic(), ""
    while not done.wait(INTERVAL if line else QUIET_SECONDS):
        line = f"{what}... {time.monotonic() - start:.0f} s"
        print(f"\r{line}", end="", file=sys.stderr, flush=True)
    if line:
        print(f"\r{' ' * len(line)}\r", end="", file=sys.stderr, flush=True)
