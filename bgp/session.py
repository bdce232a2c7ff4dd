"""The state machine of one connection, from OpenSent to Established (RFC 4271 section 8)."""

from typing import Protocol

from bgp.config import PeerConfig, SpeakerConfig
from bgp.connection import Connection, Ending
from bgp.exchange import Exchange
from bgp.keepalives import KEEPALIVE
from bgp.negotiation import Terms, negotiate
from bgp.status import State
from bgp.wire.framing import MessageType, frame
from bgp.wire.notification import Error, ProtocolError
from bgp.wire.open import Open

_OPEN_WAIT = 240

_UNEXPECTED = {
    State.OPENSENT: Error.UNEXPECTED_MESSAGE_IN_OPENSENT,
    State.OPENCONFIRM: Error.UNEXPECTED_MESSAGE_IN_OPENCONFIRM,
    State.ESTABLISHED: Error.UNEXPECTED_MESSAGE_IN_ESTABLISHED,
}


class SessionOwner(Protocol):
    """What a session asks of its peer, and tells it."""

    def resolve_collision(self, session: "Session", terms: Terms) -> None:
        """Called on an acceptable OPEN. May close `session` or its rival."""

    def session_established(self, session: "Session", terms: Terms) -> Exchange:
        """Called on the KEEPALIVE that confirms the OPEN. Moves `session` to Established."""

    def doubt_changed(self) -> None: ...

    def session_ended(self, session: "Session", ending: Ending) -> None: ...


class Session:
    """Takes one connection through the OPEN exchange, then hands on its messages."""

    def __init__(
        self,
        connection: Connection,
        local: SpeakerConfig,
        peer: PeerConfig,
        ours: Open,
        owner: SessionOwner,
    ) -> None:
        self.connection = connection
        self.state = State.OPENSENT
        self.terms: Terms | None = None
        self.exchange: Exchange | None = None
        self._local = local
        self._peer = peer
        self._owner = owner
        connection.handler = self
        connection.send(frame(MessageType.OPEN, ours.encode()))
        connection.start_timers(_OPEN_WAIT, keepalives=False)

    @property
    def may_be_graceful(self) -> bool:
        """Whether graceful restart is agreed, or still could be."""
        return self._peer.graceful_restart if self.terms is None else self.terms.restart is not None

    @property
    def restart_time(self) -> int:
        """As our OPEN gave it."""
        return self._local.restart_time

    def message_received(self, kind: MessageType, body: bytes) -> None:
        if self.exchange is not None:
            if kind is MessageType.UPDATE:
                self.exchange.update_received(body)
            elif kind is MessageType.ROUTE_REFRESH:
                self.exchange.refresh_received(body)
            elif kind is not MessageType.KEEPALIVE:
                raise self._unexpected(kind)
        elif self.terms is not None and kind is MessageType.KEEPALIVE:
            self.exchange = self._owner.session_established(self, self.terms)
        elif self.terms is None and kind is MessageType.OPEN:
            self._confirm(negotiate(self._local, self._peer, Open.decode(body)))
        else:
            raise self._unexpected(kind)

    def became_writable(self) -> None:
        if self.exchange is not None:
            self.exchange.sender.send_soon()

    def doubt_changed(self) -> None:
        self._owner.doubt_changed()

    def connection_ended(self, ending: Ending) -> None:
        self.state = State.IDLE
        if self.exchange is not None:
            self.exchange.stop()
        self._owner.session_ended(self, ending)

    def _confirm(self, terms: Terms) -> None:
        self._owner.resolve_collision(self, terms)
        if self.state is State.OPENSENT:
            self.state, self.terms = State.OPENCONFIRM, terms
            self.connection.send(KEEPALIVE)
            self.connection.start_timers(terms.hold_time, keepalives=True)

    def _unexpected(self, kind: MessageType) -> ProtocolError:
        cause = f"{kind.name} arrived in state {self.state}"
        return ProtocolError(_UNEXPECTED[self.state], cause, bytes((kind,)))
