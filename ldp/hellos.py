"""The hellos of one interface or one target, and the adjacencies that they keep."""

import logging
import math
import socket
from collections.abc import Callable
from dataclasses import dataclass, field
from ipaddress import IPv4Address

from ldp.codes import LdpError, Status
from ldp.config import is_unicast
from ldp.context import Context
from ldp.wire.decode import decode
from ldp.wire.encode import encode
from ldp.wire.framing import frame_pdus, split_messages, take_pdu
from ldp.wire.messages import Hello
from netkit.timers import Timer, now

log = logging.getLogger(__name__)

_DEFAULT_LINK_HOLD_TIME = 15
_DEFAULT_TARGETED_HOLD_TIME = 45
_FOREVER = 0xFFFF
_MOST_NEIGHBORS = 256
_ANSWER_GAP = 1.0  # or two speakers with no session would answer each other without pause
_UNROUTABLE_RETRY = 0.5


@dataclass
class Adjacency:
    """A hello adjacency with one LSR."""

    lsr_id: IPv4Address
    transport_address: IPv4Address
    hold_time: int
    expiry: Timer = field(default_factory=Timer)
    answered_at: float = -math.inf


class Hellos:
    """On the link named `interface`, or with no interface, to and from `destination` alone."""

    def __init__(
        self,
        context: Context,
        sock: socket.socket,
        destination: IPv4Address,
        interface: str | None,
        on_change: Callable[[], None],
    ) -> None:
        self.socket = sock
        self.destination = destination
        self.targeted = interface is None
        self.name = f"targeted {destination}" if self.targeted else f"link {interface}"
        self.adjacencies: dict[IPv4Address, Adjacency] = {}
        self.fault = "no hello from it yet"
        self._context = context
        self._on_change = on_change
        self._timer = Timer()
        self._timer.start(0, self.send)
        self._sent = 0
        self._send_error: str | None = None

    @property
    def why_silent(self) -> str:
        return self._send_error or self.fault

    def send(self) -> None:
        config = self._context.config
        self._sent += 1
        hello = encode(Hello(self._hold_time, self.targeted, config.transport), self._sent)
        held = (adjacency.hold_time for adjacency in self.adjacencies.values())
        interval = min((self._hold_time, *held)) / 3
        error = None
        try:
            pdu = frame_pdus(config.router_id, [hello])
            self.socket.sendto(pdu, (str(self.destination), config.port))
        except OSError as cause:
            error = f"cannot send hellos: {cause.strerror}"
            interval = min(interval, _UNROUTABLE_RETRY)
        if error != self._send_error:
            self._send_error = error
            self._on_change()
        self._timer.start(interval, self.send, periodic=True)

    def receive(
        self, datagram: bytes, source: IPv4Address, has_session: Callable[[IPv4Address], bool]
    ) -> None:
        try:
            lsr_id, hello = _read_hello(datagram)
        except LdpError as error:
            log.debug("%s: ignored a datagram from %s: %s", self.name, source, error)
            return
        config, transport = self._context.config, hello.transport_address or source
        is_ours = lsr_id == config.router_id or transport == config.transport
        if hello.targeted != self.targeted or is_ours or not is_unicast(transport):
            log.debug("%s: ignored a hello from %s that cannot be a neighbour's", self.name, source)
            return
        default = _DEFAULT_TARGETED_HOLD_TIME if self.targeted else _DEFAULT_LINK_HOLD_TIME
        hold_time = min(self._hold_time, hello.hold_time or default)
        adjacency = self._refresh(lsr_id, transport, hold_time)
        if adjacency is None:
            return
        sooner = hold_time < adjacency.hold_time
        adjacency.hold_time = hold_time
        is_new = adjacency.answered_at == -math.inf
        unanswered = now() - adjacency.answered_at >= _ANSWER_GAP and not has_session(lsr_id)
        if is_new or sooner or unanswered:
            adjacency.answered_at = now()
            self.send()

    def expect_restart(self, lsr_id: IPv4Address) -> None:
        """Has this neighbour's next hello answered, however recent the last answer."""
        if adjacency := self.adjacencies.get(lsr_id):
            adjacency.answered_at = -math.inf

    def close(self) -> None:
        self._timer.cancel()
        for lsr_id in list(self.adjacencies):
            self._drop(lsr_id)

    @property
    def _hold_time(self) -> int:
        config = self._context.config
        return config.targeted_hold_time if self.targeted else config.hello_hold_time

    def _refresh(
        self, lsr_id: IPv4Address, transport: IPv4Address, hold_time: int
    ) -> Adjacency | None:
        adjacency = self.adjacencies.get(lsr_id)
        if adjacency is None:
            if self.targeted and self.adjacencies:
                self._drop(next(iter(self.adjacencies)))  # the target has a new LSR id
            if len(self.adjacencies) >= _MOST_NEIGHBORS:
                return None
            adjacency = self.adjacencies[lsr_id] = Adjacency(lsr_id, transport, hold_time)
            self._on_change()
        elif adjacency.transport_address != transport:
            adjacency.transport_address = transport
            self._on_change()
        adjacency.expiry.cancel()
        if hold_time != _FOREVER:
            adjacency.expiry.start(hold_time, lambda: self._drop(lsr_id), periodic=True)
        return adjacency

    def _drop(self, lsr_id: IPv4Address) -> None:
        self.adjacencies.pop(lsr_id).expiry.cancel()
        self.fault = "its hellos have stopped"
        self._on_change()


def _read_hello(datagram: bytes) -> tuple[IPv4Address, Hello]:
    pdu = take_pdu(bytearray(datagram))
    if pdu is None:
        raise LdpError(Status.BAD_PDU_LENGTH, "the datagram is cut short")
    if pdu.label_space != 0:
        raise LdpError(Status.BAD_LDP_IDENTIFIER, f"label space {pdu.label_space}")
    hello = decode(next(split_messages(pdu.messages)))
    if not isinstance(hello, Hello):
        raise LdpError(Status.UNKNOWN_MESSAGE_TYPE, "not a hello")
    return IPv4Address(pdu.lsr_id), hello
