"""Keeps an edge and its switch in step, on the running event loop."""

import asyncio
import logging
import time
from collections.abc import Set

from bgp import BlockKey, Route
from controller.compiler.program import Slot, Tier
from controller.config.model import Config
from controller.edge.edge import Edge
from controller.link.link import SwitchLink
from controller.link.pipeline import Pipeline

log = logging.getLogger(__name__)

SERVICES_PER_TURN = 200  # then BGP and the switch get the loop back
TICK = 1.0


class Driver:
    def __init__(self, edge: Edge, pipeline: Pipeline) -> None:
        self.edge = edge
        self._link = SwitchLink(edge.config.switch, pipeline, edge.reconciler, self)
        self._changed = asyncio.Event()

    async def run(self) -> None:
        self.edge.settle(time.monotonic())
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._link.run())
            tasks.create_task(self._tick())
            while True:
                await self._changed.wait()
                self._changed.clear()
                self._settle_some()
                await asyncio.sleep(0)

    def reconfigure(self, config: Config) -> None:
        self.edge.reconfigure(config, time.monotonic())
        self._link.wake()

    def route_changed(self, key: BlockKey, route: Route | None) -> None:
        self.edge.route_changed(key, route)
        self._changed.set()

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(TICK)
            self.edge.tick(time.monotonic())
            self._changed.set()

    def _settle_some(self) -> None:
        self.edge.settle(time.monotonic(), SERVICES_PER_TURN)
        self._link.wake()
        if self.edge.stale_services:
            self._changed.set()

    # The switch link's events.

    def switch_changed(self, fault: str | None) -> None:
        self.edge.switch_changed(fault)

    def ports_changed(self, down_ports: Set[int]) -> None:
        self.edge.ports_changed(down_ports)
        self._changed.set()

    def source_seen(self, key: tuple[int, ...]) -> None:
        self.edge.source_seen(key)

    def source_idle(self, key: tuple[int, ...]) -> None:
        self.edge.source_idle(key)

    def shortest_aging(self) -> int | None:
        times = (service.mac_aging for service in self.edge.config.services.values())
        return min(filter(None, times), default=None)

    def write_refused(self, slot: Slot, reason: str) -> None:
        level = logging.DEBUG if slot.table.tier is Tier.MAC else logging.WARNING
        log.log(level, "refused by the switch: %s", reason)
        self.edge.write_refused(slot, reason, time.monotonic())

    def batch_written(self) -> None:
        self._settle_some()
