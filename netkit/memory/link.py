"""The path between two hosts in memory, and the faults that it can be given."""

from random import Random
from typing import Protocol


class Stream(Protocol):
    """One end of a TCP connection, as its link sees it."""

    def resume(self) -> None: ...

    def was_reset(self) -> None: ...


class Link:
    """The path between two hosts. A fault on it strikes every connection between them."""

    def __init__(self, random: Random, delay: tuple[float, float]) -> None:
        self.delay = delay
        """The least and the most seconds that a packet takes."""
        self.loss = 0.0
        """The share of datagrams that are lost. TCP hides its losses, so it has none."""
        self.is_cut = False
        self.windows: dict[object, int] = {}
        """For each host that has stopped reading, the bytes that each of its sockets takes in."""
        self.streams: dict[Stream, None] = {}
        self._random = random

    def cut(self) -> None:
        """Drops everything both ways, with no word to either end."""
        self.is_cut = True

    def stall(self, reader: object, window: int = 0) -> None:
        """Has one host stop reading its connections. Its TCP still takes `window` bytes."""
        self.windows[reader] = window

    def reset(self) -> None:
        """Ends the TCP connections at both ends at once, as a firewall that has lost them may."""
        for stream in list(self.streams):
            stream.was_reset()

    def heal(self) -> None:
        """Ends a cut and any stall. What TCP has held back then arrives."""
        self.is_cut = False
        self.windows.clear()
        self.resume()

    def resume(self) -> None:
        for stream in list(self.streams):
            stream.resume()

    def draw_delay(self) -> float:
        return self._random.uniform(*self.delay)

    def loses_datagram(self) -> bool:
        return self.is_cut or (self.loss > 0 and self._random.random() < self.loss)
