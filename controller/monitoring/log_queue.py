"""A text stream that never waits for its reader."""

import io
import os
import select
import threading
from collections.abc import Callable

MOST_QUEUED = 8 << 20  # octets
_PIECE = 1 << 16


class LogQueue(io.TextIOBase):
    """Queues text for a thread that writes it to a descriptor. What does not fit is dropped.

    `notice` words the line that stands for a number of dropped ones.
    """

    def __init__(self, descriptor: int, notice: Callable[[int], str]) -> None:
        self.dropped = 0  # lines
        self._descriptor, self._notice = descriptor, notice
        self._queued = bytearray()
        self._untold = 0  # of the dropped lines
        self._changed = threading.Condition()
        threading.Thread(target=self._run, daemon=True).start()

    def fileno(self) -> int:
        return self._descriptor

    def write(self, text: str) -> int:
        data = text.encode(errors="backslashreplace")
        with self._changed:
            # Nothing follows a gap but its notice, so that the notice stands in the right place.
            if self._queued and (self._untold or len(self._queued) + len(data) > MOST_QUEUED):
                self._untold += (lines := data.count(b"\n"))
                self.dropped += lines
            else:
                self._queued += data
                self._changed.notify_all()
        return len(text)

    def drain(self, patience: float) -> None:
        """Waits until all is written, but no longer than `patience` seconds."""
        with self._changed:
            self._changed.wait_for(lambda: not self._queued, patience)

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queued)
                piece = self._queued[:_PIECE]
            written, lost = self._send(piece)
            with self._changed:
                del self._queued[:written]
                self.dropped += lost
                if self._untold and len(self._queued) <= MOST_QUEUED // 2:
                    self._queued += self._notice(self._untold).encode()
                    self._untold = 0
                self._changed.notify_all()

    def _send(self, piece: bytearray) -> tuple[int, int]:
        """Returns how many octets are done with, and how many lines among them were lost."""
        try:
            return os.write(self._descriptor, piece), 0
        except BlockingIOError:  # whoever shares the descriptor may have made it non-blocking
            poll = select.poll()
            poll.register(self._descriptor, select.POLLOUT)
            poll.poll()
            return 0, 0
        except OSError:  # the reader has gone
            return len(piece), piece.count(b"\n")
