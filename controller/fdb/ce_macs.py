"""The MACs that the CEs on one service's IP circuits have been heard to use."""

from collections.abc import Container

SHORTEST_STAY = 1.0  # seconds, so that a CE with two MACs cannot keep the controller busy

_GROUP_BIT = 1 << 40


class CeMacs:
    """One MAC for each IP circuit, by its logical port."""

    def __init__(self) -> None:
        self.by_port: dict[int, int] = {}
        self._learned_at: dict[int, float] = {}

    def learn(self, logical_port: int, mac: int, now: float) -> bool:
        """Returns whether the MAC is new."""
        is_settling = now < self._learned_at.get(logical_port, float("-inf")) + SHORTEST_STAY
        if is_settling or not mac or mac & _GROUP_BIT or self.by_port.get(logical_port) == mac:
            return False
        self.by_port[logical_port], self._learned_at[logical_port] = mac, now
        return True

    def keep_only(self, logical_ports: Container[int]) -> None:
        for port in [each for each in self.by_port if each not in logical_ports]:
            del self.by_port[port], self._learned_at[port]
