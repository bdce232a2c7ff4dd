"""Values heard from peers that the switch's entries rest on, and so must outlast a restart."""

from collections.abc import Hashable, Iterable
from typing import Generic, Protocol, TypeVar


class Keyed(Protocol):
    @property
    def key(self) -> Hashable: ...


V = TypeVar("V", bound=Keyed)


class Kept(Generic[V]):
    def __init__(self, saved: Iterable[V | None]) -> None:
        self.in_use = {each.key: each for each in saved if each}
        # From before a restart. Each counts until it is heard anew, or BGP has converged.
        self.restored = dict(self.in_use)
        self._changes: dict[str, V | None] = {}

    def record(self, key: Hashable, value: V | None) -> None:
        if self.in_use.get(key) != value:
            self._changes[str(key)] = value
            if value is None:
                del self.in_use[key]
            else:
                self.in_use[key] = value

    def take_changes(self) -> dict[str, V | None]:
        changes, self._changes = self._changes, {}
        return changes

    def snapshot(self) -> dict[str, V | None]:
        return {str(key): value for key, value in self.in_use.items()}
