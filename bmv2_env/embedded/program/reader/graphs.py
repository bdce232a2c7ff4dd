"""The graphs of parser states and of tables."""

from collections.abc import Hashable, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any, Generic, TypeVar

from bmv2_env.embedded.errors import UnsupportedError

Json = Mapping[str, Any]
Node = TypeVar("Node", bound=Hashable)


class Order(Generic[Node]):
    """Numbers a graph's nodes so that every edge leads forwards."""

    def __init__(self, successors: Mapping[Node, Iterable[Node | None]], kind: str) -> None:
        edges = {node: [n for n in after if n is not None] for node, after in successors.items()}
        try:
            self.names = list(TopologicalSorter(edges).static_order())[::-1]
        except CycleError as error:
            raise UnsupportedError(f"{kind} loops (through '{error.args[1][0]}')") from None
        self._positions = {name: position for position, name in enumerate(self.names)}

    def position(self, name: Node | None) -> int | None:
        return None if name is None else self._positions[name]
