import asyncio
import gc
import weakref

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
