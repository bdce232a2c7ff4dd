"""How long the edge is spared the news that its switch has gone."""

from controller.daemon.driver import Driver
from controller.link.pipeline import load_pipeline
from tests.support.bench import Bench
from tests.support.pe import config
from tests.support.waiting import eventually


async def test_only_a_fault_that_lasts_reaches_the_edge():
    edge = Bench(config()).edge
    driver = Driver(edge, edge.config.switch, load_pipeline())
    faults = []
    edge.switch_changed = lambda fault, now: faults.append(fault)
    for fault in ("a blip", None, "out of step", "no connection"):
        driver.switch_changed(fault)
    assert faults == []
    assert await eventually(lambda: faults) == ["no connection"]
