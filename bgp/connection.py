"""One TCP connection: whole messages in and out, the timers that guard it, and its ending."""

import asyncio
import os
from collections.abc import Callable
from contextlib import suppress
from ipaddress import ip_address
from typing import NamedTuple, Protocol, cast

from bgp.delivery import DeliveryWatch
from bgp.keepalives import KeepaliveWriter
from bgp.route import IPAddress
from bgp.wire.framing import Framer, MessageType, frame
from bgp.wire.notification import Error, Notification, ProtocolError
from netkit import tcp
from netkit.stack import Socket, stack
from netkit.timers import Timer

# asyncio reads once per turn of the loop, so this bounds how long a busy peer can hold it.
_READ_SIZE = 16 * 1024
_LINGER = 1.0


class Ending(NamedTuple):
    """Why a connection ended, and which side ended it."""

    cause: str
    notification: Notification | None = None
    """The one that was sent or received, if any."""
    sent_by_us: bool = False

    @property
    def error(self) -> Error | None:
        return self.notification.error if self.notification else None

    @property
    def peer_refused_an_update(self) -> bool:
        received = None if self.sent_by_us else self.notification
        return received is not None and received.code == Error.UPDATE_MESSAGE_ERROR.value[0]


class Handler(Protocol):
    """What a connection tells its session."""

    def message_received(self, kind: MessageType, body: bytes) -> None:
        """May raise ProtocolError, which ends the connection."""

    def became_writable(self) -> None: ...

    def doubt_changed(self) -> None: ...

    def connection_ended(self, ending: Ending) -> None: ...


Deferral = Callable[[IPAddress, Callable[[], None]], None]
"""Is given a peer's address and what ends its connection on the wire, to call now or later."""


class Connection(asyncio.BufferedProtocol):
    """A TCP connection that carries BGP messages, with its hold and keepalive timers."""

    local_address: IPAddress
    remote_address: IPAddress
    socket: Socket
    delivery: DeliveryWatch

    def __init__(
        self,
        on_made: Callable[["Connection"], None],
        on_refused: Callable[["Connection"], None] = lambda connection: None,
    ) -> None:
        """`on_refused` is told when it starts to linger without ever having been established."""
        self.handler: Handler | None = None
        self.writable = True
        self.closed_by_peer = False
        """Whether the peer has ended its side, before or after us."""
        self._loop = asyncio.get_running_loop()
        self.closed: asyncio.Future[None] = self._loop.create_future()
        self._on_made, self._on_refused = on_made, on_refused
        self._buffer = memoryview(bytearray(_READ_SIZE))
        self._framer = Framer()
        self._ended = False
        self._hold_time = 0.0
        self.last_heard = 0.0
        """When the latest message was read."""
        self._last_full_read = 0.0
        self._defer: Deferral | None = None
        self._hold_timer = Timer()
        self._linger_timer = Timer()

    @property
    def ended(self) -> bool:
        return self._ended

    @property
    def written(self) -> int:
        """The offset in our stream at which the next message would start."""
        return self._writer.written

    def has_delivered(self, offset: int) -> bool:
        """Whether the peer's TCP has acknowledged our stream up to there."""
        progress = self._writer.progress()
        return progress is not None and progress.acknowledged >= offset

    def send(self, messages: bytes) -> None:
        if not self._ended and not self._transport.is_closing():
            self._writer.write(messages)

    def start_timers(self, hold_time: float, *, keepalives: bool) -> None:
        """Replaces the running timers. A hold time of zero leaves none."""
        self._cancel_timers()
        self._writer.stop()
        self._hold_time = hold_time
        self.last_heard = self._loop.time()
        if hold_time:
            self._hold_timer.start(hold_time, self._check_hold_timer, periodic=True)
            if keepalives:
                self._writer.start(hold_time)

    def establish(self, hold_time: int, send_hold_time: int | None, defer: Deferral) -> None:
        """From now on the peer has routes to lose, so `defer` says when it learns of our ending."""
        self._defer = defer
        self.delivery.start(hold_time, send_hold_time)

    def close(self, error: Error, cause: str) -> None:
        """Tells the peer why, and ends the connection."""
        self._notify(Notification.of(error), cause)

    def hang_up(self, cause: str, *, costs_routes: bool = False) -> None:
        """Ends the connection without a NOTIFICATION."""
        self._leave(Ending(cause), b"", self._defer if costs_routes else None)

    def abort(self) -> None:
        """Cuts the lingering short."""
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._writer = KeepaliveWriter(self._transport)
        self.delivery = DeliveryWatch(
            self._writer, self._last_arrival, self._doubt_changed, self._send_hold_expired
        )
        peer_name = transport.get_extra_info("peername")
        if peer_name is None:  # reset before we could ask
            self._transport.abort()
            return
        self.remote_address = ip_address(peer_name[0])
        self.local_address = ip_address(transport.get_extra_info("sockname")[0])
        self.socket = transport.get_extra_info("socket")
        self._on_made(self)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        if self._ended or self.handler is None:
            return
        now = self._loop.time()
        if nbytes == _READ_SIZE:
            self._last_full_read = now
        try:
            for kind, body in self._framer.feed(self._buffer[:nbytes]):
                self.last_heard = now
                if kind is MessageType.NOTIFICATION:
                    self._notified(Notification.decode(body))
                else:
                    self.handler.message_received(kind, body)
                if self._ended:
                    break
        except ProtocolError as error:
            self._notify(error.notification, str(error))

    def eof_received(self) -> None:
        self.closed_by_peer = True
        self._end(Ending("the peer closed the connection"))
        self._transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._writer.stop()
        self.closed_by_peer |= isinstance(exc, ConnectionResetError | BrokenPipeError)
        if exc is not None and not self._ended:
            self._look_for_unread_notification()
        self._end(Ending(f"the connection was lost: {describe(exc) if exc else 'closed'}"))
        self._cancel_timers()
        self.closed.set_result(None)

    def pause_writing(self) -> None:
        self.writable = False

    def resume_writing(self) -> None:
        self.writable = True
        if self.handler is not None:
            self.handler.became_writable()

    def _look_for_unread_notification(self) -> None:
        """A write can fail before a NOTIFICATION is read. That must not pass for a restart."""
        with suppress(OSError, ProtocolError):
            while unread := stack().read(self.socket, _READ_SIZE):
                for kind, body in self._framer.feed(unread):
                    if kind is MessageType.NOTIFICATION:
                        self._notified(Notification.decode(body))
                        return

    def _notified(self, notification: Notification) -> None:
        self.closed_by_peer = True
        self._end(Ending(f"the peer sent: {notification}", notification))
        self._transport.abort()

    def _notify(self, notification: Notification, cause: str) -> None:
        ending = Ending(f"{cause}; we sent: {notification}", notification, sent_by_us=True)
        self._leave(ending, frame(MessageType.NOTIFICATION, notification.encode()), self._defer)

    def _leave(self, ending: Ending, last_words: bytes, defer: Deferral | None) -> None:
        """KEEPALIVEs go on until the last words are written."""
        if self._ended:
            return
        self._end(ending)
        if defer is None:
            self._linger(last_words)
        else:
            defer(self.remote_address, lambda: self._linger(last_words))

    def _linger(self, last_words: bytes) -> None:
        self._writer.stop()
        if self._transport.is_closing():
            return
        self._writer.write(last_words)
        # Closing over unread data resets the connection, which can cost the peer the
        # NOTIFICATION. So close our half, and give the peer a moment to close its own.
        with suppress(OSError):
            self._transport.write_eof()
        self._linger_timer.start(_LINGER, self._transport.abort)
        if self._defer is None:
            self._on_refused(self)

    def _end(self, ending: Ending) -> None:
        if self._ended:
            return
        self._ended = True
        self._cancel_timers()
        handler, self.handler = self.handler, None
        if handler is not None:
            handler.connection_ended(ending)

    def _last_arrival(self) -> float:
        silence = tcp.silence(self.socket)
        if silence is None:
            return self.last_heard
        # While we are behind with reading, it is our window that keeps the peer quiet.
        return max(self._loop.time() - silence, self._last_full_read)

    def _doubt_changed(self) -> None:
        if self.handler is not None:
            self.handler.doubt_changed()

    def _send_hold_expired(self, seconds: int) -> None:
        tcp.reset_on_close(self.socket)
        cause = f"the peer has taken nothing that we sent for {seconds} seconds"
        self.close(Error.SEND_HOLD_TIMER_EXPIRED, cause)

    def _check_hold_timer(self, has_polled: bool = False) -> None:
        # Looking back on expiry is far cheaper than restarting a timer for every message.
        remaining = self.last_heard + self._hold_time - self._loop.time()
        if remaining > 0:
            self._hold_timer.start(remaining, self._check_hold_timer, periodic=True)
        elif not has_polled:  # if the loop has stalled, a KEEPALIVE may be waiting unread
            self._hold_timer.start(0, lambda: self._check_hold_timer(has_polled=True))
        else:
            self.close(Error.HOLD_TIMER_EXPIRED, f"nothing heard for {self._hold_time:g} seconds")

    def _cancel_timers(self) -> None:
        self.delivery.stop()
        self._hold_timer.cancel()
        self._linger_timer.cancel()


def describe(error: Exception) -> str:
    """A socket error in plain words, without the addresses that asyncio adds."""
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower()
    return "timed out" if isinstance(error, TimeoutError) else repr(error)
