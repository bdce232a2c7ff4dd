"""Long work on the event loop, cut into turns between which the router goes on working."""

import asyncio
import heapq
import time
from collections.abc import AsyncIterator, Callable, Generator, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

from controller.management.rows import Row

T = TypeVar("T")

TURN = 0.005  # seconds
SORTED_PER_TURN = 1000
PAUSE: Row = {}
"""What a view yields in place of a row, where it may go on for long without finding one."""


async def in_turns(items: Iterable[T]) -> AsyncIterator[T]:
    """The items. A turn counts the time to make them, and that of whatever is done with them."""
    turn_ends = time.monotonic() + TURN
    for item in items:
        yield item
        if time.monotonic() >= turn_ends:
            await asyncio.sleep(0)
            turn_ends = time.monotonic() + TURN


def sort(items: Iterable[T], key: Callable[[T], Any]) -> Generator[Row, None, Iterator[T]]:
    """For a view to `yield from`. It pauses, and returns the items in the order of `sorted`."""
    rest, runs = iter(items), []
    while run := sorted(islice(rest, SORTED_PER_TURN), key=key):
        runs.append(run)
        yield PAUSE
    return heapq.merge(*map(_used_up, runs), key=key)


def _used_up(run: list[T]) -> Iterator[T]:
    """Lets go of each item as it is taken, since to free them all at once is a pause too."""
    run.reverse()
    while run:
        yield run.pop()
