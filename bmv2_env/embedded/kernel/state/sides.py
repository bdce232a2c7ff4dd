"""Makes changes atomic as frames see them, with no lock on their path."""

import os
from collections.abc import Callable

from bmv2_env.embedded.kernel.layout.memory import LINE_WORDS, Layout, Setting
from bmv2_env.embedded.kernel.layout.shapes import SIDES


class Sides:
    """Frames read the live side. Changes go to the staged one, and `publish` swaps the two."""

    def __init__(self, words: memoryview, layout: Layout, fence: Callable[[], object]) -> None:
        self.words = words
        self.live, self.staged = SIDES
        self.unsettled: dict[Callable[[], None], None] = {}
        """Each makes the old side like the new one, once no frame reads it."""
        self._fence = fence
        start = layout.in_flight
        self._in_flight = range(start, start + layout.cpus * LINE_WORDS, LINE_WORDS)
        words[Setting.SIDE] = self.live

    def publish(self) -> None:
        if not self.unsettled:
            return
        # The first wait is for processors that read out of order: a frame that sees the new side
        # must have begun after the changes were written.
        self._wait_for_frames()
        self.live, self.staged = self.staged, self.live
        self.words[Setting.SIDE] = self.live
        self._wait_for_frames()
        for settle in self.unsettled:
            settle()
        self.unsettled.clear()

    def _wait_for_frames(self) -> None:
        """A core's word is odd while it has a frame, which is for microseconds."""
        self._fence()
        words = self.words
        for position in self._in_flight:
            if (count := words[position]) % 2:
                while words[position] == count:
                    os.sched_yield()
        self._fence()
