"""Collects generated code, and the objects that it refers to."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from graphlib import CycleError, TopologicalSorter
from typing import Any

from bmv2_env.embedded.errors import UnsupportedError

Json = Mapping[str, Any]


class Source:
    def __init__(self) -> None:
        self._lines: list[str] = []
        self._depth = 0
        self._names: dict[int, str] = {}
        self._namespace: dict[str, Any] = {"__builtins__": {}}

    def __str__(self) -> str:
        return "\n".join(self._lines)

    def line(self, text: str) -> None:
        self._lines.append("    " * self._depth + text)

    @contextmanager
    def block(self, opening: str) -> Iterator[None]:
        self.line(opening + ":")
        self._depth += 1
        start = len(self._lines)
        yield
        if len(self._lines) == start:
            self.line("pass")
        self._depth -= 1

    def bind(self, hint: str, value: object) -> str:
        """Returns the name under which the generated code finds `value`."""
        name = self._names.setdefault(id(value), f"{hint}_{len(self._names)}")
        self._namespace[name] = value
        return name

    def define(self, function: str) -> Any:
        exec(compile(str(self), "<pipeline>", "exec"), self._namespace)
        return self._namespace[function]


def number_nodes(successors: Mapping[str, Iterable[str | None]], kind: str) -> dict[str, int]:
    """Numbers a graph's nodes from 1 so that every edge leads forwards.

    Python has no goto. With this order, one pass over `if node == N` blocks does the same job.
    """
    edges = {node: [n for n in after if n is not None] for node, after in successors.items()}
    try:
        order = list(TopologicalSorter(edges).static_order())
    except CycleError as error:
        raise UnsupportedError(f"{kind} loops (through {error.args[1][0]!r})") from None
    return {node: number for number, node in enumerate(reversed(order), start=1)}
