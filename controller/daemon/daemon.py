"""Runs one router until it is told to stop."""

import asyncio
import logging
import random
import signal
import time
from contextlib import AsyncExitStack, ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path

from controller.config import identity_of
from controller.config.model import Config
from controller.daemon.driver import Driver
from controller.daemon.garbage import collect_garbage
from controller.daemon.interfaces import Interfaces
from controller.daemon.label_holds import start_holds
from controller.daemon.leaving import block_sites, multihomed_services
from controller.daemon.peers import Peers
from controller.daemon.preflight import preflight
from controller.daemon.protocols import Protocols
from controller.daemon.reload import check_reloadable
from controller.daemon.requests import Requests
from controller.daemon.state_dir import lock_state_dir
from controller.edge.edge import Edge
from controller.edge.label_guard import Serving
from controller.edge.outbox import NoAnnouncer
from controller.edge.preview import describe_changes, preview_entries
from controller.errors import UserError, first_cause
from controller.link.p4runtime.pipeline import Pipeline
from controller.link.p4runtime.port_names import PortNames
from controller.management.owner import OwnFiles
from controller.management.server import serve_management
from controller.monitoring.events import Event, Events
from controller.monitoring.http import serve_metrics
from controller.monitoring.watch import Watch
from controller.state.sqlite import SqliteStore

log = logging.getLogger(__name__)


async def run_daemon(path: Path, config: Config, pipeline: Pipeline) -> None:
    """Returns on SIGTERM or SIGINT, and leaves the switch forwarding."""
    with lock_state_dir(config.state_dir, identity_of(config)), ExitStack() as stack:
        try:
            store = stack.enter_context(closing(SqliteStore(config.state_dir)))
            daemon = _Daemon(path, config, pipeline, store)
        except Exception:
            # The last run may have left the switch forwarding, for this one to take over.
            await block_sites(config, pipeline, multihomed_services(config))
            raise
        try:
            await daemon.run()
        except* UserError as errors:
            raise first_cause(errors) from None


class _Daemon:
    def __init__(self, path: Path, config: Config, pipeline: Pipeline, store: SqliteStore) -> None:
        self._path = path
        self._own_files = OwnFiles(identity_of(config), path)
        self._pipeline = pipeline
        self._peers = Peers(config.bgp, config.switch is not None) if config.bgp else None
        self._speaker = self._peers.speaker if self._peers else None
        announcer = self._peers.announcer if self._peers else NoAnnouncer()
        self._protocols = Protocols()
        now, serving = time.monotonic(), Serving(label_start=random.random())
        self._edge = Edge(
            config, announcer, pipeline.capacity, store, now, self._protocols, serving
        )
        self._driver = (
            Driver(self._edge, config.switch, pipeline, self._ports_named)
            if config.switch
            else None
        )
        self._interfaces: Interfaces | None = None
        self._reloading = asyncio.Lock()
        self._events = Events()
        self._requests = Requests(
            self._edge,
            pipeline,
            self._driver,
            self._speaker,
            self._protocols,
            self._events,
            self._reload,
        )

    async def run(self) -> None:
        config, loop = self._edge.config, asyncio.get_running_loop()
        stop, hangup = asyncio.Event(), asyncio.Event()
        loop.add_signal_handler(signal.SIGTERM, stop.set)
        loop.add_signal_handler(signal.SIGINT, stop.set)
        loop.add_signal_handler(signal.SIGHUP, hangup.set)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
        async with AsyncExitStack() as stack:
            if self._peers:
                stack.push_async_callback(self._peers.stop)
            stack.push_async_exit(self._leave_sites)
            if config.switch:
                watcher = Interfaces(config, self._ports_changed)
                self._interfaces = stack.enter_context(closing(watcher))
            await stack.enter_async_context(
                serve_management(config.state_dir, self._requests.answer, self._own_files)
            )
            if config.metrics:
                await stack.enter_async_context(serve_metrics(config.metrics, self._requests))
            watch = Watch(self._edge, self._speaker, self._requests.sessions, self._events)
            async with asyncio.TaskGroup() as group, AsyncExitStack() as signalling:
                chores = self._reload_on(hangup), watch.run(), collect_garbage(self._is_busy)
                tasks = [group.create_task(each) for each in chores]
                if self._driver:
                    self._protocols.attach(self._driver, group)
                    signalling.push_async_callback(self._protocols.stop)
                    await self._protocols.configure(config)
                    holds = start_holds(self._edge.label_guard, self._speaker, self._protocols)
                    tasks += map(group.create_task, (self._driver.run(), holds))
                if self._peers:
                    bgp = self._peers.run(config, self._driver, self._edge.has_run_before)
                    tasks.append(group.create_task(bgp))
                log.info("router %s is running", config.router_id)
                await stop.wait()
                await self._hand_over_in_band()
                for task in tasks:
                    task.cancel()
        log.info("stopped; the switch keeps its entries")

    async def _hand_over_in_band(self) -> None:
        """The sessions end with the taps, so the sites must be withdrawn while those still work."""
        config, driver = self._edge.config, self._driver
        if driver and self._peers and config.taps and (sites := set(multihomed_services(config))):
            others = {name: each for name, each in config.services.items() if name not in sites}
            driver.reconfigure(replace(config, services=others))
            await self._peers.wait_until_withdrawn()

    async def _leave_sites(self, failure: type[BaseException] | None, *_: object) -> None:
        """A forwarder goes on only through a restart that was asked for, and that peers allow."""
        edge, peers = self._edge, self._peers
        may_go_on = failure is None and peers is not None and peers.would_keep_our_routes
        staying = edge.forwarding_sites if may_go_on else set()
        services = multihomed_services(edge.config, sparing=staying)
        if peers:
            peers.leave_driver()
        blocked = True
        if services or (edge.elections.has_had_sites and (failure or edge.reconciler.pending)):
            blocked = await block_sites(edge.config, self._pipeline, services, self._driver)
        if peers:
            await peers.withdraw_last(edge.outbox, [*services, *edge.outbox.withdrawing], blocked)

    def _is_busy(self) -> bool:
        return bool(self._driver and self._driver.is_busy)

    async def _reload_on(self, hangup: asyncio.Event) -> None:
        while True:
            await hangup.wait()
            hangup.clear()
            with suppress(UserError):  # it has been logged
                await self._reload(self._path, dry_run=False)

    async def _reload(self, path: Path, dry_run: bool) -> dict[str, list[str]]:
        async with self._reloading:
            try:
                config, _ = await asyncio.to_thread(preflight, path, self._pipeline)
                check_reloadable(self._edge.config, config)
                changes = describe_changes(self._edge.config, config)
                if dry_run:
                    entries = preview_entries(self._edge, config, time.monotonic())
                    return {"changes": changes, "entries": entries}
                await self._reconfigure_protocols(config)
            except UserError as error:
                if not dry_run:
                    log.error("not reloaded; the running configuration stays:\n%s", error)
                    self._events.publish(Event("reload", None, str(path), "refused", str(error)))
                raise
            if self._interfaces and config.switch:
                self._interfaces.configure(config)
            if self._driver:
                self._driver.reconfigure(config)
            else:
                self._edge.reconfigure(config, time.monotonic())
            self._path = path
            self._own_files.reloaded_from(path)
            log.info("reloaded %s: %s", path, "; ".join(changes[:20]) or "no change")
            self._events.publish(Event("reload", None, str(path), "applied"))
            return {"changes": changes}

    async def _reconfigure_protocols(self, config: Config) -> None:
        """All of them or none."""
        if self._driver:
            await self._protocols.configure(config)
        try:
            if self._peers:
                await self._peers.reconfigure(config)
        except UserError:
            if self._driver:
                await self._protocols.configure(self._edge.config)
            raise

    def _ports_named(self, names: PortNames | None) -> None:
        if self._interfaces:
            self._interfaces.switch_has(names)

    def _ports_changed(self, down_ports: frozenset[int]) -> None:
        log.info("ports down: %s", ", ".join(map(str, sorted(down_ports))) or "none")
        if self._driver:
            self._driver.ports_changed(down_ports)
