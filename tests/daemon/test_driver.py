"""When the driver has the edge act."""

import asyncio

from controller.daemon.driver import Driver
from controller.link.pipeline import load_pipeline
from tests.support.bench import Bench
from tests.support.pe import config, route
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


async def test_a_burst_of_routes_costs_a_service_one_recomputation():
    edge = Bench(config()).edge
    driver = Driver(edge, edge.config.switch, load_pipeline())
    driver._link.run = asyncio.Event().wait  # there is no switch
    service, seen = edge.services["blue"], []
    recompute = service.recompute
    service.recompute = lambda found, *rest: seen.append(len(found)) or recompute(found, *rest)
    running = asyncio.create_task(driver.run())
    await asyncio.sleep(0)
    for first in range(2, 302, 60):
        for each in (route(site, pe="192.0.2.2") for site in range(first, first + 60)):
            driver.inbox.routes_changed(each.block.key, [each])
        await asyncio.sleep(0)
    assert await eventually(lambda: seen) == [300]
    running.cancel()
