"""The state of the interfaces that attachment circuits and tunnels name."""

from collections.abc import Iterable, Set


class Interfaces:
    """The one place that knows which interfaces are up. An interface is a port of the switch."""

    def __init__(self) -> None:
        self.down: Set[int] = frozenset()

    def is_up(self, port: int) -> bool:
        return port not in self.down

    def are_all_down(self, ports: Iterable[int]) -> bool:
        """False if there are none."""
        return bool(self.down) and bool(named := set(ports)) and named <= self.down

    def update(self, down: Set[int]) -> list[int]:
        """Returns the interfaces whose state has changed."""
        changed, self.down = self.down ^ down, down
        return sorted(changed)
