"""`p4vpls run`, which also keeps the longest turn of its event loop in a file.

A turn is timed by the CPU that it takes, garbage collection included. Those before BGP listens
count too, once the first has opened the state and the sockets.
"""

import asyncio
import runpy
import selectors
import sys
import time
from pathlib import Path
from typing import Any


class _Stopwatch(selectors.DefaultSelector):
    def __init__(self, record: Path) -> None:
        super().__init__()
        self._record, self._longest, self._start, self._turns = record, 0.0, 0.0, 0

    def select(self, timeout: float | None = None) -> Any:
        self._turns += 1
        if self._turns > 2 and (turn := time.thread_time() - self._start) > self._longest:
            self._longest = turn
            self._record.write_text(str(turn))
        ready = super().select(timeout)
        self._start = time.thread_time()
        return ready


class _Policy(asyncio.DefaultEventLoopPolicy):
    def new_event_loop(self) -> asyncio.AbstractEventLoop:
        return asyncio.SelectorEventLoop(_Stopwatch(Path(sys.argv[-1]).with_suffix(".pause")))


if __name__ == "__main__":
    asyncio.set_event_loop_policy(_Policy())
    runpy.run_module("controller", run_name="__main__")
