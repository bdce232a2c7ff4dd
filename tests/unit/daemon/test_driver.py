"""When the driver has the edge act."""

import asyncio
import math

from controller.daemon.driver import BURST_NEWS, Driver
from controller.link.p4runtime.pipeline import load_pipeline
from controller.link.p4runtime.switch import P4RuntimeSwitch
from tests.support.bench import Bench
from tests.support.pe import config, route, vpls
from tests.support.waiting import eventually


async def test_only_a_fault_that_lasts_reaches_the_edge():
    edge = Bench(config()).edge
    driver = Driver(edge, P4RuntimeSwitch(edge.config.switch, load_pipeline()))
    faults = []
    edge.switch_changed = lambda fault, now: faults.append(fault)
    for fault in ("a blip", None, "out of step", "no connection"):
        driver.switch_changed(fault)
    assert faults == []
    assert await eventually(lambda: faults) == ["no connection"]


async def test_a_burst_of_routes_costs_a_service_one_recomputation():
    edge = Bench(config()).edge
    driver = Driver(edge, P4RuntimeSwitch(edge.config.switch, load_pipeline()))
    driver._link.run = asyncio.Event().wait  # there is no switch
    service, seen = edge.services["blue"], []
    recompute = service.recompute
    service.recompute = lambda now: recompute(now) or seen.append(len(service.pseudowires))
    running = asyncio.create_task(driver.run())
    await asyncio.sleep(0)
    for first in range(2, 302, 60):
        for each in (route(site, pe="192.0.2.2") for site in range(first, first + 60)):
            driver.inbox.routes_changed(each.block.key, [each])
        await asyncio.sleep(0)
    assert await eventually(lambda: seen) == [300]
    running.cancel()


async def test_a_multihoming_loser_does_not_wait_for_a_burst_to_pass(monkeypatch):
    monkeypatch.setattr("controller.daemon.driver.BURST_PATIENCE", math.inf)
    bench = Bench(config(services={"blue": vpls(multihoming={"preference": 100})}))
    bench.wait(2)
    edge = bench.edge
    assert edge.forwarding_sites
    driver = Driver(edge, P4RuntimeSwitch(edge.config.switch, load_pipeline()))
    driver._link.run = asyncio.Event().wait  # there is no switch
    running = asyncio.create_task(driver.run())
    await asyncio.sleep(0)
    rival, foreign = route(1, pe="192.0.2.2", info=(19, 2, 1500, 200)), route(vpn=99)
    driver.inbox.routes_changed(rival.block.key, [rival])
    for _ in range(20):
        for _ in range(BURST_NEWS):
            driver.inbox.routes_changed(foreign.block.key, [foreign])
        await asyncio.sleep(0)
    assert not edge.forwarding_sites
    running.cancel()
