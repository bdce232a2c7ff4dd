"""Sends a connection's KEEPALIVEs from a thread, so that a busy event loop cannot delay them."""

import asyncio
import os
import threading
import time
from contextlib import suppress
from typing import NamedTuple

from bgp.timers import keepalive_interval
from bgp.wire.framing import MessageType, frame
from netkit.stack import stack
from netkit.timers import Timer

KEEPALIVE = frame(MessageType.KEEPALIVE)
LONGEST_STALL = 30.0
"""A loop that has not turned for this long is hung, and the peer had better find that out."""
_BACKLOG_POLL = 0.05
_STAMP_GAP = 0.01


class Stamp(NamedTuple):
    """A message that ends by this offset in our stream left no sooner than this time."""

    offset: int
    time: float


class Progress(NamedTuple):
    """Offsets in our stream."""

    written: int
    transmitted: int
    acknowledged: int


class KeepaliveWriter:
    """Everything else is written through it too, so that no message is cut in two."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self.written = 0
        """The bytes so far, KEEPALIVEs included."""
        self._transport = transport
        self._stamps: list[Stamp] = []
        self._loop = asyncio.get_running_loop()
        self._stack = stack()
        self._timer = Timer()  # in place of the thread, where sockets allow none
        self._lock = threading.Lock()
        self._unsent = b""  # the rest of a KEEPALIVE that the socket took part of
        # The thread cannot ask the transport, whose buffer may look empty in mid-message.
        self._has_backlog = False
        self._backlog_timer = Timer()
        self._stopped = threading.Event()
        self._asked_at: float | None = None  # for a sign of life that the loop has yet to give

    def write(self, messages: bytes) -> None:
        with self._lock:
            unsent, self._unsent = self._unsent, b""
            self._transport.write(unsent + messages)
            self._count(len(unsent) + len(messages))
            if not self._has_backlog:
                self._follow_backlog()

    def progress(self) -> Progress | None:
        """None once the transport is closing, as it may have dropped its buffer."""
        if self._transport.is_closing():
            return None
        sock = self._transport.get_extra_info("socket")
        with self._lock:
            handed_over = self.written - self._transport.get_write_buffer_size()
            acknowledged = handed_over - self._stack.unacknowledged(sock)
            return Progress(
                self.written, handed_over - self._stack.untransmitted(sock), acknowledged
            )

    def take_stamps(self) -> list[Stamp]:
        """When messages were written since the last call. A burst has one stamp."""
        with self._lock:
            stamps, self._stamps = self._stamps, []
        return stamps

    def start(self, hold_time: float) -> None:
        self.stop()
        if not self._stack.has_threads:
            self._send_later(hold_time)
            return
        self._stopped = stopped = threading.Event()
        threading.Thread(target=self._run, args=(hold_time, stopped), daemon=True).start()

    def stop(self) -> None:
        """Call before the socket is closed, since its number may then be reused."""
        self._timer.cancel()
        with self._lock:
            self._stopped.set()

    def _send_later(self, hold_time: float) -> None:
        def send() -> None:
            if not self._has_backlog and not self._transport.is_closing():
                self.write(KEEPALIVE)
            self._send_later(hold_time)

        self._timer.start(keepalive_interval(hold_time), send, periodic=True)

    def _run(self, hold_time: float, stopped: threading.Event) -> None:
        while not stopped.wait(keepalive_interval(hold_time)):
            with self._lock:
                if stopped.is_set() or self._loop.is_closed():
                    return
                # With a backlog, the peer already has plenty to read.
                if self._loop_is_alive() and not self._has_backlog:
                    self._send()

    def _follow_backlog(self) -> None:
        self._has_backlog = bool(self._transport.get_write_buffer_size())
        if self._has_backlog:
            self._backlog_timer.start(_BACKLOG_POLL, self._follow_backlog, periodic=True)

    def _loop_is_alive(self) -> bool:
        now, asked_at = time.monotonic(), self._asked_at
        if asked_at is None:
            self._asked_at = asked_at = now
            with suppress(RuntimeError):  # it has just closed
                self._loop.call_soon_threadsafe(setattr, self, "_asked_at", None)
        return now - asked_at < LONGEST_STALL

    def _send(self) -> None:
        message = self._unsent or KEEPALIVE
        with suppress(OSError):  # the loop finds out for itself
            sent = os.write(self._transport.get_extra_info("socket").fileno(), message)
            self._unsent = message[sent:]
            self._count(sent)

    def _count(self, size: int) -> None:
        self.written += size
        now, stamps = self._loop.time(), self._stamps
        if size and not self._unsent and not (stamps and now - stamps[-1].time < _STAMP_GAP):
            stamps.append(Stamp(self.written, now))
