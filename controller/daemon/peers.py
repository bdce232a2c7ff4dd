"""The BGP speaker's life in the daemon: its start, graceful restart, and how many peers are up."""

import asyncio
import logging
from contextlib import suppress

from bgp import BlockKey, Route, Speaker, SpeakerConfig
from controller.config.model import Config
from controller.daemon.driver import Driver
from controller.errors import UserError
from controller.services.homing import Peering

log = logging.getLogger(__name__)


class Peers:
    def __init__(self, config: SpeakerConfig) -> None:
        report = self._report_peering
        self.speaker = Speaker(config, on_paths=self._on_paths, on_peers=report, on_heard=report)
        self._driver: Driver | None = None
        self._resuming = False

    async def run(self, config: Config, driver: Driver | None, restarting: bool) -> None:
        """Returns when start-up is over. The speaker runs on until it is stopped."""
        self._driver = driver
        self._import(config)
        # Peers keep our routes only if we can say that the switch never stopped forwarding.
        self._resuming = bool(driver and await driver.adoption())
        # A reflector has no forwarding to lose, and no way to tell that it has run before.
        restarting = restarting or driver is None
        try:
            await self.speaker.start(restarting, self._resuming or driver is None)
        except OSError as error:
            raise UserError(f"cannot start BGP: {error.strerror or error}") from error
        self._report_peering()
        if not restarting:
            return
        await self.speaker.converged()
        self._resuming = False
        if driver:
            self._report_peering()
            driver.discard_restored()
            with suppress(TimeoutError):
                async with asyncio.timeout(self.speaker.config.convergence_time):
                    await driver.announced()
        self.speaker.finish_restart()
        log.info("BGP has converged")

    async def stop(self) -> None:
        """Gracefully, since the switch goes on forwarding."""
        self._driver = None
        await self.speaker.stop(graceful=True)

    async def reconfigure(self, config: Config) -> None:
        if config.bgp and config.bgp != self.speaker.config:
            try:
                await self.speaker.reconfigure(config.bgp)
            except OSError as error:
                raise UserError(f"cannot change BGP: {error.strerror or error}") from error
        self._import(config)
        self._report_peering()

    def _import(self, config: Config) -> None:
        targets = (each.import_targets for each in config.services.values())
        self.speaker.set_import_targets(frozenset().union(*targets))

    def _on_paths(self, key: BlockKey, paths: tuple[Route, ...]) -> None:
        if self._driver:
            self._driver.routes_changed(key, paths)

    def _report_peering(self) -> None:
        if not self._driver:
            return
        peers = self.speaker.peers()
        # An established session is not enough. A reflector that has just started passes nothing
        # on while it waits for other clients, and each PE of a site would think itself alone.
        if peers and all(p.end_of_rib if p.graceful_restart else p.heard for p in peers):
            self._driver.peering_changed(Peering.ALL)
        elif self._resuming or any(p.heard or p.restarting for p in peers):
            self._driver.peering_changed(Peering.SOME)
        else:
            self._driver.peering_changed(Peering.NONE)
