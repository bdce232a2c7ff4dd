"""The state of the interfaces that attachment circuits and tunnels name."""

from collections.abc import Iterable, Set

from controller.model.faults import Code, Fault


class Interfaces:
    """The one place that knows which interfaces are up. An interface is a port of the switch."""

    def __init__(self) -> None:
        self.down: Set[int] = frozenset()
        # Those of them that the switch has as another interface, so that a customer may be there.
        self.disputed: Set[int] = frozenset()

    def is_up(self, port: int) -> bool:
        return port not in self.down

    def why_down(self, port: int) -> Fault | None:
        """Why an interface is down, unless it merely has no carrier."""
        return Code.PORT_DISPUTED() if port in self.disputed else None

    def are_all_down(self, ports: Iterable[int]) -> bool:
        """Whether there are any ports, and every one is down."""
        return bool(self.down) and bool(named := set(ports)) and named <= self.down

    def update(self, down: Set[int], disputed: Set[int]) -> list[int]:
        """Returns the interfaces whose state has changed."""
        changed = (self.down ^ down) | (self.disputed ^ disputed)
        self.down, self.disputed = down, disputed
        return sorted(changed)
