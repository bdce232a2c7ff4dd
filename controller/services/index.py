"""Received values, found by the route targets that they carry."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, Generic, Protocol, TypeVar

from bgp import RouteTarget


class Targeted(Protocol):
    @property
    def key(self) -> Any: ...

    @property
    def targets(self) -> frozenset[RouteTarget]: ...


V = TypeVar("V", bound=Targeted)


class TargetIndex(Generic[V]):
    def __init__(self) -> None:
        self._values: dict[object, V] = {}
        self._by_target: defaultdict[RouteTarget, set[V]] = defaultdict(set)

    def __iter__(self) -> Iterator[V]:
        return iter(self._values.values())

    def update(self, key: object, value: V | None) -> frozenset[RouteTarget]:
        """Returns the targets that it touches."""
        touched: frozenset[RouteTarget] = frozenset()
        if old := self._values.pop(key, None):
            touched = old.targets
            for target in touched:
                self._by_target[target].remove(old)
                if not self._by_target[target]:
                    del self._by_target[target]
        if value:
            self._values[key] = value
            touched |= value.targets
            for target in value.targets:
                self._by_target[target].add(value)
        return touched

    def imported(self, targets: frozenset[RouteTarget]) -> list[V]:
        found = {value for target in targets for value in self._by_target.get(target, ())}
        return sorted(found, key=lambda value: value.key)
