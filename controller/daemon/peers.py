"""The BGP speaker's life in the daemon: its start, graceful restart, and how many peers are up."""

import asyncio
import logging
from contextlib import suppress
from ipaddress import IPv4Network

from bgp import (
    AddressFamily,
    BlockKey,
    IPAddress,
    LabelledRoute,
    MemberKey,
    MemberRoute,
    PeerStatus,
    Route,
    RouteDistinguisher,
    SpanRoute,
    Speaker,
    SpeakerConfig,
    State,
)
from controller.config.model import Config
from controller.daemon.driver import Driver
from controller.errors import UserError
from controller.services.homing import Peering

log = logging.getLogger(__name__)

SAFE_SHARE = 0.8  # of our restart time, for which a peer surely keeps our routes
HANDOVER_TIMEOUT = 2.0


class Peers:
    def __init__(self, config: SpeakerConfig, has_switch: bool) -> None:
        self.speaker = Speaker(
            config,
            on_paths=self._on_paths,
            on_labelled=self._on_labelled,
            on_spans=self._on_spans,
            on_members=self._on_members,
            on_interest=self._report_interests if has_switch else None,
            on_peers=self._report_peering,
            on_heard=self._report_peering,
        )
        self._driver: Driver | None = None
        self._resuming = False
        self._leaving = False
        self._reachable: set[IPAddress] = set()
        self._kept_until: dict[IPAddress, float] = {}  # by restarting peer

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
            self._report_interests()
            driver.inbox.converged()
            with suppress(TimeoutError):
                async with asyncio.timeout(self.speaker.config.convergence_time):
                    await driver.announced()
        self.speaker.finish_restart()
        log.info("BGP has converged")

    async def hand_over(self) -> None:
        """Before a stop. If a peer will drop our routes, a standby will start, so we must block."""
        dropped = (
            p.state is State.ESTABLISHED and not p.graceful_restart for p in self.speaker.peers()
        )
        if not (self._driver and any(dropped)):
            return
        if any(each.homing.forwarding for each in self._driver.edge.multihomed):
            self._leaving = True
            self._report_peering()
            with suppress(TimeoutError):
                async with asyncio.timeout(HANDOVER_TIMEOUT):
                    await self._driver.announced()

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
        self._report_interests()

    def _import(self, config: Config) -> None:
        targets = (each.import_targets for each in config.services.values())
        self.speaker.set_import_targets(frozenset().union(*targets))

    def _on_paths(self, key: BlockKey, paths: tuple[Route, ...]) -> None:
        if self._driver:
            self._driver.inbox.routes_changed(key, paths)

    def _on_labelled(self, prefix: IPv4Network, paths: tuple[LabelledRoute, ...]) -> None:
        if self._driver:
            self._driver.inbox.labelled_changed(prefix, paths)

    def _on_spans(self, rd: RouteDistinguisher, paths: tuple[SpanRoute, ...]) -> None:
        if self._driver:
            self._driver.inbox.spans_changed(rd, paths)

    def _on_members(self, key: MemberKey, paths: tuple[MemberRoute, ...]) -> None:
        if self._driver:
            self._driver.inbox.members_changed(key, paths)

    def _report_interests(self) -> None:
        if self._driver and any(peer.next_hop_self for peer in self.speaker.config.peers):
            self._driver.inbox.interests_changed(self.speaker.interests())

    def _report_peering(self) -> None:
        if not self._driver:
            return
        peers = self._l2vpn_peers()
        reachable = {each.address for each in peers if each.heard or each.restarting}
        if self._reachable - reachable:
            self._driver.peer_lost()
        self._reachable = reachable
        self._driver.peering_changed(self._peering(peers))

    def _l2vpn_peers(self) -> list[PeerStatus]:
        """Those through which a site's other PEs can hear of us."""
        config = self.speaker.config
        carriers = {p.address for p in config.peers if AddressFamily.L2VPN in p.families}
        return [peer for peer in self.speaker.peers() if peer.address in carriers]

    def _peering(self, peers: list[PeerStatus]) -> Peering:
        kept = self._keeps_our_routes(peers)
        if self._leaving:
            return Peering.NONE
        # An established session is not enough. A reflector that has just started passes nothing
        # on while it waits for other clients, and each PE of a site would think itself alone.
        if peers and all(p.end_of_rib if p.graceful_restart else p.heard for p in peers):
            return Peering.ALL
        if any(each.heard for each in peers):
            return Peering.SOME
        return Peering.PRESUMED if self._resuming or kept else Peering.NONE

    def _keeps_our_routes(self, peers: list[PeerStatus]) -> bool:
        """We keep a lost peer's routes for its restart time, but it keeps ours for ours."""
        loop, before = asyncio.get_running_loop(), self._kept_until
        until = loop.time() + SAFE_SHARE * self.speaker.config.restart_time
        self._kept_until = {p.address: before.get(p.address, until) for p in peers if p.restarting}
        if self._kept_until.keys() - before.keys():
            loop.call_at(until + 0.01, self._report_peering)
        # One that is back, and has yet to send its routes again, has us again too.
        back = any(p.restarting and p.state is State.ESTABLISHED for p in peers)
        return back or any(loop.time() < each for each in self._kept_until.values())
