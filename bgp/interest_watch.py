"""Follows what the peers ask for, to tell the user and to ask other peers for it in turn."""

import asyncio
from collections.abc import Callable, Iterable

from bgp.callbacks import notify
from bgp.context import Context
from bgp.identifiers import RouteTarget
from bgp.interest import EVERYTHING, Interest
from bgp.peer import Peer
from bgp.route import IPAddress


class InterestWatch:
    """Watches the route targets that peers ask for (RFC 4684). `peers` is a live view."""

    def __init__(
        self,
        context: Context,
        peers: Iterable[Peer],
        on_interest: Callable[[], None] | None,
    ) -> None:
        self._context = context
        self._peers = peers
        self._on_interest = on_interest
        self._served: list[Peer] = []
        self._reported: dict[IPAddress, Interest] = {}
        self._watching = False
        self._next_look: asyncio.Handle | None = None

    def interests(self) -> dict[IPAddress, Interest]:
        found = ((peer.config.address, peer.interest()) for peer in self._peers)
        return {address: interest for address, interest in found if interest is not None}

    def start(self) -> None:
        """Also takes up a new set of peers."""
        self._served = [
            peer for peer in self._peers if peer.config.is_relayed and peer.config.has_targets
        ]
        self._watching = bool(self._served or self._on_interest)
        self._ask_for_served_peers()
        self.look_soon()

    def stop(self) -> None:
        self._watching = False
        if self._next_look is not None:
            self._next_look.cancel()
            self._next_look = None

    def look_soon(self) -> None:
        if self._watching and self._next_look is None:
            self._next_look = asyncio.get_running_loop().call_soon(self._look)

    def _look(self) -> None:
        self._next_look = None
        self._ask_for_served_peers()
        if self._on_interest is not None and (interests := self.interests()) != self._reported:
            self._reported = interests
            notify("on_interest", self._on_interest)

    def _ask_for_served_peers(self) -> None:
        if (targets := self._served_targets()) != self._context.served_targets:
            self._context.served_targets = targets
            for peer in self._peers:
                if peer.exchange is not None:
                    peer.exchange.sender.update_memberships()

    def _served_targets(self) -> frozenset[RouteTarget] | None:
        restart = self._context.restart
        recovering = restart.restarting and not restart.converged.is_set()
        targets: set[RouteTarget] = set()
        for peer in self._served:
            # Or the others' End-of-RIB could come before routes that this peer still forwards on.
            interest = EVERYTHING if recovering and not peer.heard else peer.interest()
            if interest is None:
                continue
            if (allowed := peer.config.route_target_filter) is not None:
                targets.update(target for target in allowed if interest.wants((target,)))
            elif interest.prefixes:
                return None
            else:
                targets |= interest.targets
        return frozenset(targets)
