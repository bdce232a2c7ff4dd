"""The flow of routes, both ways, over an established session."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping

from bgp.adj_rib_in import AdjRibIn
from bgp.adj_rib_out import AdjRibOut
from bgp.config import SpeakerConfig
from bgp.connection import Connection
from bgp.negotiation import Terms
from bgp.policy import external_path_fault, has_looped
from bgp.route import BlockKey, Route
from bgp.wire.family import L2VPN_VPLS, Family
from bgp.wire.update import Update, UpdateDecoder

log = logging.getLogger(__name__)

_SEND_BATCH = 256


class Exchange:
    def __init__(
        self,
        connection: Connection,
        local: SpeakerConfig,
        terms: Terms,
        rib_in: AdjRibIn,
        announced: Mapping[BlockKey, Route],
        on_problem: Callable[[str], None],
    ) -> None:
        self.terms = terms
        self.started = time.monotonic()
        self.end_of_rib = False
        self._connection = connection
        self._local = local
        self._rib_in = rib_in
        self._on_problem = on_problem
        self._decoder = UpdateDecoder(internal=terms.internal, four_octet_as=terms.four_octet_as)
        self._rib_out = AdjRibOut(
            announced, local.asn, internal=terms.internal, four_octet_as=terms.four_octet_as
        )
        self._loop = asyncio.get_running_loop()
        self._next_batch: asyncio.Handle | None = None
        self.send_soon()

    @property
    def routes_sent(self) -> int:
        return len(self._rib_out)

    def update_received(self, body: bytes) -> None:
        update = self._decoder.decode(body)
        if update.problems:
            self._report("; ".join(update.problems), update, body)
        for key in update.withdrawn:
            self._rib_in.remove(key)
        if (attributes := update.attributes) is not None:
            peer = self.terms.peer
            fault = None if self.terms.internal else external_path_fault(attributes, peer.asn)
            if fault:
                self._report(fault, update, body)
            if fault or has_looped(attributes, self._local):
                # It still replaces whatever the peer announced before.
                for block in update.announced:
                    self._rib_in.remove(block.key)
            else:
                for block in update.announced:
                    self._rib_in.add(Route(block, attributes, peer))
        elif update.end_of_rib:
            self.end_of_rib = True
            log.info("peer %s: End-of-RIB, %d routes", self.terms.peer.address, len(self._rib_in))

    def refresh_received(self, body: bytes) -> None:
        if Family.decode(body) == L2VPN_VPLS:
            self._rib_out.refresh()
            self.send_soon()

    def route_changed(self, key: BlockKey) -> None:
        self._rib_out.route_changed(key)
        self.send_soon()

    def send_soon(self) -> None:
        if self._next_batch is None and self._connection.writable and self._rib_out.backlog:
            self._next_batch = self._loop.call_soon(self._send_batch)

    def stop(self) -> None:
        if self._next_batch is not None:
            self._next_batch.cancel()

    def _send_batch(self) -> None:
        self._next_batch = None
        self._connection.send(b"".join(self._rib_out.take(_SEND_BATCH)))
        self.send_soon()

    def _report(self, problem: str, update: Update, body: bytes) -> None:
        self._on_problem(f"malformed UPDATE: {problem}")
        keys = [*update.withdrawn, *(block.key for block in update.announced)]
        log.warning(
            "peer %s: malformed UPDATE: %s (routes: %s; message: %s)",
            self.terms.peer.address,
            problem,
            ", ".join(map(str, keys)) or "none",
            body.hex(),
        )
