import asyncio
import gc
import weakref

import pytest

from controller.daemon import garbage
from tests.support.waiting import eventually


class Cycle:
    def __init__(self):
        self.itself = self


async def test_cycles_are_collected_even_by_a_controller_that_is_always_busy(monkeypatch):
    monkeypatch.setattr(garbage, "INTERVAL", 0.001)
    collecting = asyncio.create_task(garbage.collect_garbage(lambda: True))
    await eventually(lambda: not gc.isenabled())
    cycle = weakref.ref(Cycle())
    assert cycle() is not None
    await eventually(lambda: cycle() is None)
    collecting.cancel()
    await asyncio.wait([collecting])
    assert gc.isenabled()


@pytest.mark.parametrize(
    ("before", "now", "is_searched"), [(0, 1, True), (0, 4, False), (3, 4, False), (2, 4, True)]
)
def test_a_large_heap_is_searched_whole_only_once_it_has_grown(
    monkeypatch, before, now, is_searched
):
    searches = []
    monkeypatch.setattr(garbage.sys, "getallocatedblocks", lambda: now * 10**6)
    monkeypatch.setattr(garbage.gc, "collect", lambda: searches.append(now))
    garbage._collect_all(before * 10**6)
    assert bool(searches) == is_searched
