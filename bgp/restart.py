"""Graceful restart (RFC 4724), in both roles."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial

from bgp.adj_rib_in import AdjRibIn
from bgp.config import AddressFamily
from bgp.negotiation import Terms
from bgp.route import IPAddress
from netkit.timers import Timer

log = logging.getLogger(__name__)

STALE_TIME = 360.0
"""How long a peer that has come back has, to send End-of-RIB."""


class Restart:
    """How far our own start has come."""

    def __init__(self, on_converged: Callable[[], None]) -> None:
        self.restarting = False
        self.forwarding_preserved = False
        self.finished = False
        self.converged = asyncio.Event()
        self._on_converged = on_converged
        self._deadline = Timer()

    def begin(self, convergence_time: float, restarting: bool, forwarding_preserved: bool) -> None:
        self.restarting, self.forwarding_preserved = restarting, forwarding_preserved
        self.finished = False
        self.converged.clear()
        self._deadline.start(convergence_time, self._give_up)

    def abandon(self) -> None:
        self._deadline.cancel()

    def converge(self) -> None:
        if self._deadline.running:
            self._deadline.cancel()
            self._announce_convergence()

    def holds_end_of_rib(self, *, reflecting: bool) -> bool:
        """End-of-RIB has peers drop whatever we have not announced again, so it must come last."""
        complete = self.finished and (self.converged.is_set() or not reflecting)
        return self.restarting and not complete

    @property
    def defers_selection(self) -> bool:
        """The first path to arrive must not displace a better one that peers still forward on."""
        return self.restarting and self.forwarding_preserved and not self.converged.is_set()

    def _give_up(self) -> None:
        log.info("the convergence time is over, and not every peer has been heard")
        self._announce_convergence()

    def _announce_convergence(self) -> None:
        self.converged.set()
        self._on_converged()


class Retention:
    """Holds a peer's routes as stale while it restarts, and decides when they must go."""

    def __init__(self, peer: IPAddress, rib_in: AdjRibIn, on_release: Callable[[], None]) -> None:
        self._peer = peer
        self._rib_in = rib_in
        self._on_release = on_release
        self._families: set[AddressFamily] = set()  # those whose routes are held
        self._restart_timer = Timer()
        self._stale_timer = Timer()

    @property
    def holding(self) -> bool:
        return self._restart_timer.running or self._stale_timer.running

    def session_ended(self, terms: Terms, *, notified: bool) -> None:
        self._rib_in.mark_stale()
        restart = terms.restart
        self._families = {c.family for c in terms.codecs if restart and c.wire in restart.families}
        if not notified and restart and restart.time and self._families:
            self._rib_in.sweep(sparing=self._families)
            log.info("peer %s: holding its routes for %d seconds", self._peer, restart.time)
            self._restart_timer.start(
                restart.time, partial(self.release, "it did not come back in time")
            )
        else:
            self.drop()

    def session_established(self, terms: Terms) -> None:
        if not self.holding:
            return
        preserved = terms.restart.preserved if terms.restart else frozenset()
        self._families &= {codec.family for codec in terms.codecs if codec.wire in preserved}
        if self._families:
            self._rib_in.sweep(sparing=self._families)
            self._restart_timer.cancel()
            # Never started anew, or a peer that kept failing could keep its routes for ever.
            if not self._stale_timer.running:
                self._stale_timer.start(
                    STALE_TIME, partial(self.release, "it sent no End-of-RIB in time")
                )
        else:
            log.info("peer %s: it came back without its forwarding state", self._peer)
            self.drop()

    def end_of_rib_received(self, family: AddressFamily) -> None:
        if not self.holding:
            return
        self._families.discard(family)
        if self._families:
            self._rib_in.sweep(sparing=self._families)
        else:
            self.release("its restart is over")

    def release(self, cause: str) -> None:
        """Ends the holding, and says so."""
        log.info("peer %s: %s; %d stale routes go", self._peer, cause, self._rib_in.stale_count)
        self.drop()
        self._on_release()

    def drop(self) -> None:
        self._restart_timer.cancel()
        self._stale_timer.cancel()
        self._rib_in.sweep()
