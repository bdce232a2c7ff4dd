"""Indirect counters. A direct counter lives in its table entry."""

from collections import defaultdict


class CounterArray:
    """Only the cells that have been used take memory."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.packets: defaultdict[int, int] = defaultdict(int)
        self.octets: defaultdict[int, int] = defaultdict(int)

    def refresh(self, index: int) -> None:
        """Brings a cell up to date, where frames count elsewhere."""
