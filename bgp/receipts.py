"""Evidence that a peer's BGP process has read what we sent, which TCP cannot give.

A peer reads in order, so its answer to a ROUTE-REFRESH shows that it has read all that came before.
"""

import logging

from bgp.connection import Connection
from bgp.wire.family import Family
from bgp.wire.framing import MessageType, frame
from netkit.timers import now

log = logging.getLogger(__name__)


class Receipts:
    """Asks a peer for its routes again, since the answer shows how far it has read."""

    def __init__(self, connection: Connection) -> None:
        self.read = 0
        """The offset in our stream up to which the peer has surely read."""
        self.awaited: dict[Family, int] = {}
        """Where each family's first unanswered request ends. An answer vouches for no later one."""
        self._connection = connection
        self._asked_at: float | None = None
        self._has_warned = False
        self._unanswered = 0

    def ask(self, families: list[Family]) -> None:
        """Takes them in turn while there is no answer, in case the peer ignores one."""
        family = families[self._unanswered % len(families)]
        self._unanswered += 1
        self._connection.send(frame(MessageType.ROUTE_REFRESH, family.encode()))
        self.awaited.setdefault(family, self._connection.written)
        if self._asked_at is None:
            self._asked_at = now()

    def repeated(self, family: Family) -> None:
        """The peer has sent again, unchanged, something that we hold."""
        offset = self.awaited.get(family)
        if offset is None or not self._connection.has_delivered(offset):
            return
        del self.awaited[family]
        self.read = max(self.read, offset)
        if self._has_warned:
            log.info("peer %s: it has answered a route refresh", self._connection.remote_address)
        self._asked_at, self._has_warned, self._unanswered = None, False, 0

    def warn_if_unanswered(self, patience: float) -> None:
        if self._asked_at is None or self._has_warned:
            return
        if now() - self._asked_at >= patience:
            self._has_warned = True
            log.warning(
                "peer %s: no answer to a route refresh in %g seconds, so it may still use routes"
                " that we have withdrawn; if it is stuck, reset its session",
                self._connection.remote_address,
                patience,
            )
