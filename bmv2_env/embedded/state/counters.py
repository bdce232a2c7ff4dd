"""Indirect counters. A direct counter lives in its table entry."""


class CounterArray:
    def __init__(self, size: int) -> None:
        self.size = size
        self.packets = [0] * size
        self.octets = [0] * size
