"""Collects generated code, and the objects that it refers to."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any


class Source:
    """The body of `link(memory)`, which joins code that is compiled once to one device."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._depth = 1
        self._names: dict[Hashable, str] = {}
        self._fetched: dict[str, str] = {}
        self._namespace: dict[str, Any] = {"__builtins__": {}}

    def __str__(self) -> str:
        fetches = (f"    {name} = memory.{path}" for path, name in self._fetched.items())
        return "\n".join(("def link(memory):", *fetches, *self._lines))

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

    def bind(self, hint: str, value: Hashable) -> str:
        """Returns the name under which the generated code finds `value`, which devices share."""
        name = self._names.setdefault(value, f"{hint}_{len(self._names)}")
        self._namespace[name] = value
        return name

    def fetch(self, section: str, key: str | None = None, attribute: str | None = None) -> str:
        """Returns the name of a device's own `memory.section[key].attribute`."""
        path = section if key is None else f"{section}[{self.bind('name', key)}]"
        if attribute:
            path += f".{attribute}"
        return self._fetched.setdefault(path, f"own_{section}_{len(self._fetched)}")

    def define(self) -> Any:
        exec(compile(str(self), "<pipeline>", "exec"), self._namespace)
        return self._namespace["link"]


def node_number(position: int | None) -> int:
    """The value of `node` that leads to a state or a table; 0 leads to none.

    Python has no goto. As every edge leads forwards, one pass over `if node == N` does its job.
    """
    return 0 if position is None else position + 1
