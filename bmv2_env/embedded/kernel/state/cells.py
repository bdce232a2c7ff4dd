"""Counts, which each core keeps in a shard of its own so that cores share no cache line."""

from bmv2_env.embedded.kernel.layout.memory import Layout
from bmv2_env.embedded.kernel.layout.shapes import CellShape


class Cells:
    def __init__(self, shape: CellShape, layout: Layout, words: memoryview) -> None:
        self.shape = shape
        self._size = shape.words
        self._stride = layout.shard_words
        start = layout.counts + shape.offset
        self._words = words
        self._start = start
        self._end = layout.counts + layout.shards * layout.shard_words
        self._seen: dict[int, tuple[int, int]] = {}

    def collect(self, cell: int) -> tuple[int, int]:
        """The packets and bytes since the last call."""
        first = self._start + cell * self._size
        packets = sum(self._words[first : self._end : self._stride])
        old_packets, old_octets = self._seen.get(cell, (0, 0))
        if not packets:
            return 0, 0
        octets = sum(self._words[first + 1 : self._end : self._stride])
        self._seen[cell] = packets, octets
        return packets - old_packets, octets - old_octets

    def last_hit(self, cell: int) -> float:
        last = self._start + (cell + 1) * self._size - 1
        return max(self._words[last : self._end : self._stride]) / 1e9

    def clear(self, cell: int) -> None:
        """No frame may have the cell."""
        self._seen.pop(cell, None)
        for first in range(self._start + cell * self._size, self._end, self._stride):
            for position in range(first, first + self._size):
                self._words[position] = 0
