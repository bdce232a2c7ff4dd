"""Keeps one control connection to a peer: retries, ties and restarts."""

from functools import partial
from ipaddress import IPv4Address

from l2tp.authentication import Authenticator
from l2tp.avps import Avp, Kind
from l2tp.codes import ErrorCode, ProtocolError, Reason, StopResult
from l2tp.connection import Connection, State, check_introduction
from l2tp.context import Context, log
from l2tp.message import Message, decode
from l2tp.pseudowires import Pseudowires
from l2tp.values import ConnectionStatus
from netkit.timers import Backoff, Timer

MAX_CONNECTIONS = 8  # with those that are half open or closing
SPARE_REPLIES = 16_384
_REPLIES_PER_WIRE = 4
SPARE_MESSAGES = 16_384
_MESSAGES_PER_WIRE = 8
_AUTHENTICATION_FAULT_TIME = 20


class Peer:
    """A remote LCCE, with its control connections and pseudowires."""

    def __init__(self, context: Context, address: IPv4Address) -> None:
        self._context, self._address = context, address
        self.pseudowires = Pseudowires(context, address)
        self.connections: dict[int, Connection] = {}
        self._current: Connection | None = None
        self._enabled = False
        self._retry = Timer(context.clock)
        self._backoff = Backoff(0.25, 4)
        self._last_error: str | None = None
        self._reported_fault: str | None = None
        self._authentication_fault_until = 0.0

    def enable(self) -> None:
        if not self._enabled:
            self._enabled = True
            self._backoff.reset()
            self._connect()

    def disable(self, result: StopResult, fault: str) -> None:
        self._enabled = False
        self._retry.cancel()
        self._authentication_fault_until = 0
        for connection in list(self.connections.values()):
            connection.close(Reason(result), fault)

    def retime(self) -> None:
        if self._current:
            self._current.keep_alive()

    def status(self) -> ConnectionStatus:
        current = self._current
        pending = self._in_state(State.WAIT_REPLY, State.WAIT_CONNECT)
        return ConnectionStatus(
            peer=self._address,
            state=(current.state if current else pending[0].state if pending else State.IDLE).value,
            host_name=current.host_name if current else None,
            uptime=current.uptime if current else None,
            sessions=self.pseudowires.established,
            authenticated=current is not None and current.authenticator.secret is not None,
            last_error=self._last_error,
        )

    def receive(self, packet: bytes) -> None:
        message = decode(packet, self._context.config.secret_for(self._address))
        if message is None:
            return
        if connection := self._addressee(message):
            if self._is_authentic(message, connection.authenticator):
                connection.channel.receive(message)
                self._check_backlog()
        elif self._enabled and _is_opening(message):
            authenticator = Authenticator(self._context.config.secret_for(self._address))
            if self._is_authentic(message, authenticator):
                self._answer(message)

    def opened(self, connection: Connection) -> None:
        for other in self._in_state(State.WAIT_REPLY, State.WAIT_CONNECT):
            other.discard()
        if self._current:
            self._current.close(Reason(StopResult.ALREADY_EXISTS), "the peer restarted")
        self._current = connection
        self._retry.cancel()
        self._authentication_fault_until = 0
        self._report(None)
        self.pseudowires.attach(connection)

    def closed(self, connection: Connection, fault: str | None) -> None:
        if connection is self._current:
            self._current = None
            self.pseudowires.detach()
        elif self._current or not self._enabled:
            return
        # A peer that cannot authenticate us is also silent, which is the less useful news.
        if fault and self._context.clock.time() >= self._authentication_fault_until:
            self._report(fault)
        if self._enabled:
            self._backoff.reset_if_stable(connection.uptime)
            self._connect_later()

    def forget(self, connection: Connection) -> None:
        if self.connections.pop(connection.local_id, None):
            self._context.connection_ids.release(connection.local_id)

    def session_message(self, message: Message) -> None:
        # One acknowledgement now and then keeps the channel from timing out.
        most = SPARE_REPLIES + _REPLIES_PER_WIRE * len(self.pseudowires.wires)
        if self._current and self._current.channel.replies_queued >= most:
            text = "too many replies are unacknowledged"
            raise ProtocolError(Reason.general(ErrorCode.NO_RESOURCES, text))
        self.pseudowires.receive(message)

    def _check_backlog(self) -> None:
        """A peer that acknowledges a trickle never times out, and can fall ever further behind."""
        most = SPARE_MESSAGES + _MESSAGES_PER_WIRE * self.pseudowires.most_wires
        if self._current and self._current.channel.unprompted_queued >= most:
            reason = Reason.general(ErrorCode.NO_RESOURCES, "too many messages are unacknowledged")
            self._current.close(reason, "the peer acknowledges too slowly")

    def _in_state(self, *states: State) -> list[Connection]:
        return [each for each in self.connections.values() if each.state in states]

    def _connect_later(self) -> None:
        wait = self._backoff.next_wait()
        self._retry.start(wait, self._connect, periodic=self._backoff.at_ceiling)

    def _connect(self) -> None:
        if not self._in_state(State.WAIT_REPLY, State.WAIT_CONNECT, State.ESTABLISHED):
            self._new_connection().initiate()

    def _new_connection(self) -> Connection:
        if len(self.connections) >= MAX_CONNECTIONS:
            (self._in_state(State.CLOSED) or self._in_state(State.WAIT_CONNECT))[0].discard()
        connection = Connection(self._context, self._address, self)
        self.connections[connection.local_id] = connection
        return connection

    def _addressee(self, message: Message) -> Connection | None:
        if message.connection_id:
            return self.connections.get(message.connection_id)
        # A repeated SCCRQ, or a StopCCN from a peer that never learned our id.
        if not (_is_opening(message) or message.kind == Kind.STOPCCN):
            return None
        remote_id, nonce = message.number(Avp.CONNECTION_ID), message.avps.get(Avp.NONCE)
        for each in self._in_state(State.WAIT_CONNECT, State.ESTABLISHED):
            # Only the nonce tells a late repeat from a restarted peer that uses its old id.
            same = nonce == each.authenticator.remote_nonce
            opening = each.state == State.WAIT_CONNECT and nonce is None
            if each.remote_id == remote_id and (same or opening):
                return each
        return None

    def _is_authentic(self, message: Message, authenticator: Authenticator) -> bool:
        objection = authenticator.objection(message)
        if objection and not self._current and message.kind in (Kind.SCCRQ, Kind.SCCRP):
            now = self._context.clock.time()
            self._authentication_fault_until = now + _AUTHENTICATION_FAULT_TIME
            self._report(f"authentication failed: {objection}")
        return objection is None

    def _answer(self, request: Message) -> None:
        """A working connection stays until the SCCCN proves that the request was no forgery."""
        try:
            check_introduction(request, self._context.config.router_id)
        except ProtocolError as error:
            self._new_connection().reject(request, error.reason)
            if not self._current:
                self._report(f"bad message from the peer: {error}")
            return
        theirs = request.avps.get(Avp.TIE_BREAKER)
        for ours in self._in_state(State.WAIT_REPLY):
            if theirs is None or ours.tie_breaker < theirs:
                if ours.channel.idle:
                    break  # the peer had taken our request, so it may have restarted since
                ours.channel.resend()  # the peer may have only just started to listen
                self._new_connection().reject(request, Reason(StopResult.ALREADY_EXISTS))
                return
            ours.discard()
            if ours.tie_breaker == theirs:
                self._connect_later()
                return
        self._new_connection().channel.receive(request)

    def _report(self, fault: str | None) -> None:
        if fault is not None and fault == self._reported_fault:
            return
        self._reported_fault = fault
        self._last_error = fault or self._last_error
        log.info("L2TP peer %s: %s", self._address, fault or "established")
        self._context.report(partial(self._context.events.peer_changed, self._address, fault))


def _is_opening(message: Message) -> bool:
    return message.kind == Kind.SCCRQ and message.connection_id == message.ns == message.nr == 0
