"""The host's frames on their way to the switch."""

import asyncio
from collections import deque

from controller.host.control_protocols import ControlProtocol, protocol_of

BACKLOG = 1000  # frames, in each queue


class FrameQueue:
    """A queue for each control protocol on each port, and one for the port's other frames.

    They are served in turn, so a flood fills only its own, and delays the others very little.
    """

    def __init__(self) -> None:
        self._queues: dict[tuple[int, ControlProtocol | None], deque[bytes]] = {}
        self._has_frames = asyncio.Event()

    def put(self, port: int, frame: bytes) -> None:
        """Drops the frame if its queue is full."""
        queue = self._queues.setdefault((port, protocol_of(frame)), deque())
        if len(queue) < BACKLOG:
            queue.append(frame)
            self._has_frames.set()

    async def get(self) -> tuple[int, bytes]:
        while not self._queues:
            self._has_frames.clear()
            await self._has_frames.wait()
        key = next(iter(self._queues))
        queue = self._queues.pop(key)
        frame = queue.popleft()
        if queue:
            self._queues[key] = queue
        return key[0], frame
