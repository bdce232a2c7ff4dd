"""Waiting until peers have what we have told them. It polls, as no event marks a TCP ACK."""

import math
from collections.abc import Callable, Mapping
from functools import partial

from bgp.closings import Closings
from bgp.connection import Connection
from bgp.exchange import Exchange
from bgp.route import IPAddress
from netkit.timers import Backoff, now, sleep

REFRESH_DELAY = 30.0
"""How long `withdrawals_read` waits before it asks for a route refresh."""
REFRESH_INTERVAL = 300.0
"""The least time between two of its requests to one peer."""
REFRESH_PATIENCE = 60.0
"""How long a request may go unanswered before that is logged."""

_FIRST_POLL, _LONGEST_POLL = 0.002, 0.25


class _Flush:
    """Follows what a session is owed now, and nothing later, into the peer's TCP."""

    def __init__(self, exchange: Exchange) -> None:
        self.offset = 0
        """Where the last of it ends in our stream, once it has all been written."""
        self._exchange = exchange
        self._is_written: Callable[[], bool] | None = exchange.sender.mark()

    def is_done(self) -> bool:
        connection = self._exchange.connection
        if connection.ended:
            return True
        if self._is_written is not None:
            if not self._is_written():
                return False
            self._is_written, self.offset = None, self._exchange.sender.end_of_updates
        return connection.has_delivered(self.offset)


class Barriers:
    """Waits for the peers to have received, or read, the UPDATEs sent so far."""

    def __init__(self, closings: Closings) -> None:
        self._closings = closings
        self._exchanges: dict[IPAddress, Exchange] = {}
        # The last connection of each peer, if no hold timer would tell the peer of its end.
        self._untimed: dict[IPAddress, Connection] = {}
        self._asked_at: dict[IPAddress, float] = {}

    def follow(self, peers: Mapping[IPAddress, Exchange | None]) -> None:
        """Takes every configured peer, with its established session if it has one."""
        self._exchanges = {at: exchange for at, exchange in peers.items() if exchange}
        self._asked_at = {at: when for at, when in self._asked_at.items() if at in peers}
        self._untimed = {
            at: last for at, last in self._untimed.items() if at in peers and not peers[at]
        }
        for at, exchange in self._exchanges.items():
            if not exchange.terms.hold_time:
                self._untimed[at] = exchange.connection

    async def flushed(self) -> None:
        await _until([_Flush(exchange).is_done for exchange in self._exchanges.values()])

    async def withdrawals_read(self) -> None:
        earliest = now() + REFRESH_DELAY
        checks = [self._reading(at, each, earliest) for at, each in self._exchanges.items()]
        checks += [
            partial(self._knows_of_end, last) for last in self._untimed.values() if last.ended
        ]
        checks += [partial(self._is_told, at) for at in self._closings.addresses]
        await _until(checks)

    def _reading(self, at: IPAddress, exchange: Exchange, earliest: float) -> Callable[[], bool]:
        flush: _Flush | None = None

        def is_done() -> bool:
            nonlocal flush
            if exchange.connection.ended:
                return self._is_told(at) and self._knows_of_end(exchange.connection)
            if flush is None:
                # Only End-of-RIB withdraws what the peer has kept from an earlier session.
                if exchange.terms.restart is not None and exchange.sender.holds_end_of_rib:
                    return False
                flush = _Flush(exchange)
            return flush.is_done() and self._has_read(at, exchange, flush.offset, earliest)

        return is_done

    def _has_read(self, at: IPAddress, exchange: Exchange, offset: int, earliest: float) -> bool:
        """Asks for evidence when that is due. A peer that can give none is taken at its ACK."""
        if exchange.receipts.read >= offset or not exchange.can_give_receipt:
            return True
        exchange.receipts.warn_if_unanswered(REFRESH_PATIENCE)
        after_last = self._asked_at.get(at, -math.inf) + REFRESH_INTERVAL
        # The answer to a refresh that was asked for another reason must not pass for ours.
        if now() >= max(earliest, after_last, exchange.refresh_requested_at + REFRESH_DELAY):
            self._asked_at[at] = now()
            exchange.ask_for_receipt()
        return False

    def _is_told(self, address: IPAddress) -> bool:
        return address not in self._closings

    def _knows_of_end(self, connection: Connection) -> bool:
        is_untimed = self._untimed.get(connection.remote_address) is connection
        return connection.closed_by_peer or not is_untimed


async def _until(checks: list[Callable[[], bool]]) -> None:
    """Returns once each check has been true."""
    backoff = Backoff(_FIRST_POLL, _LONGEST_POLL)
    while checks := [is_done for is_done in checks if not is_done()]:
        await sleep(backoff.next_wait(), periodic=backoff.at_ceiling)
