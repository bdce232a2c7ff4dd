"""Collects cyclic garbage in short pauses. Python's own timing took a fifth of a cold start, and
a search of a full switch's objects takes a second."""

import asyncio
import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

INTERVAL = 0.1  # seconds
INTERVALS_WHEN_IDLE, INTERVALS_WHEN_BUSY = 10, 4
MOST_TO_SEARCH = 50_000  # objects. So many new ones are a table being filled, and will stay
MOST_SKIPPED = 20  # such batches in a row, in case they are garbage after all
MIDDLE_INTERVAL, FULL_INTERVAL = 60.0, 3600.0
SMALL_HEAP = 1_500_000  # blocks, which take about 100 ms to search
GROWTH = 1.5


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
    """An object is searched when it is new, and once more within a minute. After that, only a
    full search finds it, which a large heap gets only if it has grown."""
    now = asyncio.get_running_loop().time
    next_middle, next_full = now() + MIDDLE_INTERVAL, now() + FULL_INTERVAL
    waited = survivors = skipped = blocks = 0
    with collection_paused():
        while True:
            await asyncio.sleep(INTERVAL)
            waited, growth = waited + 1, gc.get_count()[0]
            if growth >= MOST_TO_SEARCH and skipped < MOST_SKIPPED:
                gc.freeze()  # with `unfreeze`, makes every object old without searching it
                gc.unfreeze()
                waited, survivors, skipped = 0, 0, skipped + 1
            elif survivors >= MOST_TO_SEARCH or now() >= next_middle:
                gc.collect(generation=1)
                survivors, next_middle = 0, now() + MIDDLE_INTERVAL
            elif waited >= (INTERVALS_WHEN_BUSY if is_busy() else INTERVALS_WHEN_IDLE):
                is_mostly_garbage = 2 * gc.collect(generation=0) > max(growth, MOST_TO_SEARCH)
                waited, skipped = 0, MOST_SKIPPED * is_mostly_garbage
                survivors = len(gc.get_objects(generation=1))
            elif now() >= next_full:
                next_full, blocks = now() + FULL_INTERVAL, _collect_all(blocks)


def _collect_all(blocks_before: int) -> int:
    """Returns the size of the heap that growth is next to be measured from."""
    blocks = sys.getallocatedblocks()
    if blocks < SMALL_HEAP or 0 < GROWTH * blocks_before < blocks:
        gc.collect()
        return sys.getallocatedblocks()
    return min(blocks, blocks_before) if blocks_before >= SMALL_HEAP else blocks
