"""One configured neighbour: connecting to it, and keeping exactly one session with it."""

import asyncio
import logging
import time
from collections.abc import Mapping
from enum import Enum, auto

from bgp.adj_rib_in import AdjRibIn
from bgp.config import PeerConfig, SpeakerConfig
from bgp.connection import Connection, Ending, describe
from bgp.endpoint import Endpoint
from bgp.exchange import Exchange
from bgp.negotiation import Terms, ours_wins_collision
from bgp.rib import Rib
from bgp.route import BlockKey, Route
from bgp.session import Session
from bgp.status import PeerStatus, State
from bgp.timers import Backoff
from bgp.wire.notification import Error

log = logging.getLogger(__name__)

_SHORTEST_CONNECT_TIMEOUT = 5
# A session that dies younger than this does not earn quick retries, so a fault cannot spin.
_STABLE_UPTIME = 10


class _Direction(Enum):
    INCOMING = auto()
    OUTGOING = auto()


class Peer:
    def __init__(
        self,
        local: SpeakerConfig,
        config: PeerConfig,
        endpoint: Endpoint,
        rib: Rib,
        announced: Mapping[BlockKey, Route],
    ) -> None:
        self._local = local
        self._config = config
        self._endpoint = endpoint
        self._announced = announced
        self._rib_in = AdjRibIn(rib, config.address)
        self._sessions: dict[_Direction, Session] = {}
        self._exchange: Exchange | None = None
        self._state_without_session = State.IDLE
        self._sessionless = asyncio.Event()
        self._sessionless.set()
        self._backoff = Backoff(config.connect_retry)
        self._connector: asyncio.Task[None] | None = None
        self._session_error: str | None = None
        self._connect_error: str | None = None

    def start(self) -> None:
        self._state_without_session = State.ACTIVE
        self._rib_in.sweep()
        if not self._config.passive:
            self._backoff.reset()
            self._connector = asyncio.create_task(self._keep_connecting())

    def stop(self) -> None:
        """Ends the sessions, and leaves their routes in the RIB until the next start."""
        self._state_without_session = State.IDLE
        if self._connector is not None:
            self._connector.cancel()
        for session in list(self._sessions.values()):
            session.connection.close(Error.ADMINISTRATIVE_SHUTDOWN, "the speaker was stopped")
        self._rib_in.pause_sweep()

    async def wait_stopped(self) -> None:
        if self._connector is not None:
            await asyncio.wait([self._connector])

    def accept(self, connection: Connection) -> None:
        self._adopt(connection, _Direction.INCOMING)

    def route_changed(self, key: BlockKey) -> None:
        if self._exchange is not None:
            self._exchange.route_changed(key)

    def status(self) -> PeerStatus:
        exchange = self._exchange
        states = (session.state for session in self._sessions.values())
        errors = filter(None, (self._session_error, self._connect_error))
        return PeerStatus(
            address=self._config.address,
            asn=self._config.asn,
            state=max(states, key=list(State).index, default=self._state_without_session),
            router_id=exchange.terms.peer.router_id if exchange else None,
            uptime=time.monotonic() - exchange.started if exchange else None,
            hold_time=exchange.terms.hold_time if exchange else None,
            routes_received=len(self._rib_in),
            routes_sent=exchange.routes_sent if exchange else 0,
            end_of_rib=exchange.end_of_rib if exchange else False,
            last_error="; now ".join(errors) or None,
        )

    def resolve_collision(self, session: Session, terms: Terms) -> None:
        if any(rival.state is State.OPENCONFIRM for rival in self._sessions.values()):
            keep_ours = ours_wins_collision(self._local, terms.peer)
            loser = self._sessions[_Direction.INCOMING if keep_ours else _Direction.OUTGOING]
            loser.connection.close(Error.CONNECTION_COLLISION, "both ends connected at once")

    def session_established(self, session: Session, terms: Terms) -> Exchange:
        for rival in list(self._sessions.values()):
            if rival is not session:
                rival.connection.close(Error.CONNECTION_COLLISION, "another connection came up")
        log.info("peer %s: established, router id %s", self._config.address, terms.peer.router_id)
        self._exchange = Exchange(
            session.connection, self._local, terms, self._rib_in, self._announced, self._note_error
        )
        return self._exchange

    def session_ended(self, session: Session, ending: Ending) -> None:
        self._sessions = {way: kept for way, kept in self._sessions.items() if kept is not session}
        if not self._sessions:
            self._sessionless.set()

        if session.exchange is not None:
            self._exchange = None
            self._rib_in.mark_stale()
            self._rib_in.sweep()
            if time.monotonic() - session.exchange.started >= _STABLE_UPTIME:
                self._backoff.reset()
        elif ending.notification and ending.notification.error is Error.CONNECTION_COLLISION:
            log.debug("peer %s: %s", self._config.address, ending.cause)
            if not self._sessions:  # a collision is routine, as long as one connection survives
                self._connect_error = ending.cause
            return

        # Say nothing new about a peer that fails the same way on every attempt.
        news = session.exchange is not None or ending.cause != self._session_error
        level = logging.INFO if self._stopped else logging.WARNING if news else logging.DEBUG
        log.log(level, "peer %s: %s", self._config.address, ending.cause)
        self._note_error(ending.cause)

    @property
    def _stopped(self) -> bool:
        return self._state_without_session is State.IDLE

    def _note_error(self, cause: str) -> None:
        self._session_error = cause

    def _adopt(self, connection: Connection, direction: _Direction) -> None:
        if self._stopped:
            connection.close(Error.ADMINISTRATIVE_SHUTDOWN, "the speaker is stopped")
        elif self._exchange is not None:
            connection.close(Error.CONNECTION_COLLISION, "a session is already established")
        else:
            if abandoned := self._sessions.get(direction):
                abandoned.connection.close(Error.CONNECTION_COLLISION, "the peer connected anew")
            self._sessions[direction] = Session(connection, self._local, self._config, self)
            self._sessionless.clear()
            self._connect_error = None

    async def _keep_connecting(self) -> None:
        while True:
            if not self._sessions:
                await self._connect()
            await self._sessionless.wait()
            await asyncio.sleep(self._backoff.next_wait())

    async def _connect(self) -> None:
        address, port = self._config.address, self._config.port
        self._state_without_session = State.CONNECT
        try:
            async with asyncio.timeout(max(self._config.connect_retry, _SHORTEST_CONNECT_TIMEOUT)):
                await self._endpoint.connect(
                    address, port, lambda made: self._adopt(made, _Direction.OUTGOING)
                )
        except OSError as error:
            cause = f"cannot connect to port {port}: {describe(error)}"
            if not self._sessions and cause != self._connect_error:
                log.info("peer %s: %s", address, cause)
                self._connect_error = cause
        self._state_without_session = State.ACTIVE
