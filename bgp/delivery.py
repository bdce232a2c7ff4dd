"""Whether our messages reach the peer: the send hold timer (RFC 9687), and doubt.

A session is in doubt when the peer's hold timer could expire soon. That timer runs from the last
message of ours that reached it. A message surely did if the peer's TCP acknowledged it and we have
heard from the peer since it left: a proxy can acknowledge what it never passes on.
"""

import asyncio
from collections import deque
from collections.abc import Callable

from bgp.keepalives import KeepaliveWriter, Progress, Stamp
from bgp.wire.framing import MAX_MESSAGE
from netkit.timers import Timer

DEFAULT_SEND_HOLD_TIME = 480
"""For a session with no hold time. Any other gets twice its hold time."""

# Keepalives both ways at a third of the hold time can leave the last sure message two thirds old.
_DOUBT_BEGINS = 5 / 6
_LOOKS_PER_HOLD_TIME = 12
_LONGEST_GAP = 5.0
_GAP_IN_DOUBT = 0.1


class DeliveryWatch:
    """`last_arrival()` is when the peer was last heard, by the event loop's clock."""

    def __init__(
        self,
        writer: KeepaliveWriter,
        last_arrival: Callable[[], float],
        on_doubt: Callable[[], None],
        on_send_hold_expired: Callable[[int], None],
    ) -> None:
        self.in_doubt = False
        self._loop = asyncio.get_running_loop()
        self._writer = writer
        self._last_arrival = last_arrival
        self._on_doubt = on_doubt
        self._on_send_hold_expired = on_send_hold_expired
        self._timer = Timer()
        self._hold_time = 0
        self._send_hold_time = DEFAULT_SEND_HOLD_TIME
        self._acknowledged = 0
        self._blocked_since: float | None = None
        self._unsure: deque[Stamp] = deque()
        self._surely_reached = 0.0
        self._has_polled = False

    def start(self, hold_time: int, send_hold_time: int | None) -> None:
        self._hold_time = hold_time
        self._surely_reached = self._last_arrival()  # its KEEPALIVE started its hold timer
        self.set_send_hold_time(send_hold_time)

    def set_send_hold_time(self, seconds: int | None) -> None:
        self._send_hold_time = seconds or 2 * self._hold_time or DEFAULT_SEND_HOLD_TIME
        self._look_after(0)

    def stop(self) -> None:
        self._timer.cancel()

    def _look_after(self, delay: float) -> None:
        self._timer.start(delay, self._look, periodic=True)

    def _look(self) -> None:
        now, stamps = self._loop.time(), self._writer.take_stamps()
        if (progress := self._writer.progress()) is None:
            return
        if self._blocked_for(progress, now) >= self._send_hold_time:
            self._on_send_hold_expired(self._send_hold_time)
            return
        gap = min((self._hold_time or self._send_hold_time) / _LOOKS_PER_HOLD_TIME, _LONGEST_GAP)
        if not self._hold_time:
            self._look_after(gap)
            return

        self._follow(stamps, progress, now)
        left = self._surely_reached + _DOUBT_BEGINS * self._hold_time - now
        has_polled, self._has_polled = self._has_polled, left <= 0
        if left > 0:
            self._look_after(min(left, gap))
            self._set_doubt(False)
        elif has_polled:
            self._look_after(_GAP_IN_DOUBT)
            self._set_doubt(True)
        else:  # if the loop has stalled, our own full buffer may have silenced the peer
            self._look_after(0)

    def _blocked_for(self, progress: Progress, now: float) -> float:
        if progress.acknowledged == progress.written:
            self._blocked_since = None
        elif self._blocked_since is None or progress.acknowledged > self._acknowledged:
            self._blocked_since = now
        self._acknowledged = progress.acknowledged
        return 0 if self._blocked_since is None else now - self._blocked_since

    def _follow(self, stamps: list[Stamp], progress: Progress, now: float) -> None:
        unsure = self._unsure
        unsure.extend(stamps)
        if progress.transmitted < progress.written:
            # What waits for a slow reader leaves later than now, however long ago it was written.
            while unsure and unsure[-1].offset > progress.transmitted:
                unsure.pop()
            next_end = min(progress.written, progress.transmitted + MAX_MESSAGE)
            unsure.append(Stamp(next_end, now))
        heard = self._last_arrival()
        while unsure and unsure[0].offset <= progress.acknowledged and unsure[0].time <= heard:
            self._surely_reached = max(self._surely_reached, unsure.popleft().time)

    def _set_doubt(self, in_doubt: bool) -> None:
        if in_doubt != self.in_doubt:
            self.in_doubt = in_doubt
            self._on_doubt()
