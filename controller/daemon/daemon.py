"""Runs one PE until it is told to stop."""

import asyncio
import logging
import signal
import time
from contextlib import AsyncExitStack, closing
from pathlib import Path
from typing import Any

from bgp import BlockKey, Route, Speaker
from controller.compiler import pipeline as p4
from controller.config.model import Config
from controller.daemon.driver import Driver
from controller.daemon.interfaces import InterfaceWatcher
from controller.daemon.preflight import preflight
from controller.daemon.reload import check_reloadable
from controller.daemon.state_dir import lock_state_dir
from controller.edge.edge import Edge
from controller.edge.resources import NoAnnouncer
from controller.errors import UserError
from controller.link.pipeline import Pipeline
from controller.management.server import serve_management
from controller.management.views import VIEWS

log = logging.getLogger(__name__)


class Daemon:
    def __init__(self, path: Path, config: Config, pipeline: Pipeline) -> None:
        self._path = path
        self._speaker = Speaker(config.bgp, self._route_changed) if config.bgp else None
        mac_capacity = pipeline.schema.sizes[p4.SOURCE_MAC]
        self._edge = Edge(config, self._speaker or NoAnnouncer(), mac_capacity, time.monotonic())
        self._pipeline = pipeline
        self._driver = Driver(self._edge, pipeline)
        self._reload_asked = asyncio.Event()

    async def run(self) -> None:
        """Returns on SIGTERM or SIGINT, and leaves the switch as it is."""
        config, loop, stop = self._edge.config, asyncio.get_running_loop(), asyncio.Event()
        loop.add_signal_handler(signal.SIGTERM, stop.set)
        loop.add_signal_handler(signal.SIGINT, stop.set)
        loop.add_signal_handler(signal.SIGHUP, self._reload_asked.set)
        async with AsyncExitStack() as stack:
            stack.enter_context(lock_state_dir(config.state_dir))
            watcher = InterfaceWatcher(config.switch.interfaces, self._ports_changed)
            self._interfaces = stack.enter_context(closing(watcher))
            if self._speaker:
                await self._start_bgp(self._speaker)
                stack.push_async_callback(self._speaker.stop)
            await stack.enter_async_context(serve_management(config.state_dir, self._answer))
            log.info("router %s is running", config.router_id)
            async with asyncio.TaskGroup() as group:
                jobs = (self._driver.run(), self._reload())
                tasks = [group.create_task(job) for job in jobs]
                await stop.wait()
                # The link stops first, so that closing BGP takes nothing out of the switch.
                for task in tasks:
                    task.cancel()
        log.info("stopped; the switch keeps its entries")

    async def _start_bgp(self, speaker: Speaker) -> None:
        try:
            await speaker.start()
        except OSError as error:
            raise UserError(f"cannot use bgp.listen: {error.strerror or error}") from error

    async def _reload(self) -> None:
        while True:
            await self._reload_asked.wait()
            self._reload_asked.clear()
            try:
                config, _ = await asyncio.to_thread(preflight, self._path, self._pipeline)
                check_reloadable(self._edge.config, config)
            except UserError as error:
                log.error("not reloaded; the running configuration stays:\n%s", error)
                continue
            self._interfaces.watch(config.switch.interfaces)
            self._driver.reconfigure(config)
            log.info("reloaded %s", self._path)

    async def _answer(self, request: dict[str, Any]) -> object:
        if view := VIEWS.get(str(request.get("show"))):
            return view(self._edge, self._speaker)
        raise UserError(f"unknown request; `show` takes one of: {', '.join(VIEWS)}")

    def _route_changed(self, key: BlockKey, route: Route | None) -> None:
        self._driver.route_changed(key, route)

    def _ports_changed(self, down_ports: frozenset[int]) -> None:
        log.info("ports down: %s", ", ".join(map(str, sorted(down_ports))) or "none")
        self._driver.ports_changed(down_ports)
