"""Collects cyclic garbage at quiet moments. Python would do it whenever much is being allocated,
which is when there is no time to spare: it took a fifth of a cold start."""

import asyncio
import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

INTERVAL = 5.0  # seconds
MOST_PUT_OFF = 12  # intervals
MOST_TO_SEARCH = 1_000_000  # objects
FULL_INTERVAL = 3600.0  # with a full switch, that takes about a second


@contextmanager
def collection_paused() -> Iterator[None]:
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


async def collect_garbage(is_busy: Callable[[], object]) -> None:
    now = asyncio.get_running_loop().time
    next_full = now() + FULL_INTERVAL
    with collection_paused():
        for number in count(1):
            for _ in range(MOST_PUT_OFF):
                await asyncio.sleep(INTERVAL)
                if not is_busy():
                    break
            if number == 1 and gc.get_count()[0] > MOST_TO_SEARCH:
                gc.freeze()  # a full switch has been adopted, and a search would hold up BGP
            if now() < next_full:
                gc.collect(generation=0)
            else:
                gc.collect()
                next_full = now() + FULL_INTERVAL
