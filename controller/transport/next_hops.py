"""Which services use which next hop, so that a change in the core recomputes only those."""

from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass

from controller.model.faults import Fault
from controller.model.paths import Path
from controller.model.pseudowire import NextHopKey

Resolution = Path | Fault


@dataclass(slots=True)
class _Use:
    """What a next hop resolves to, and the services that depend on it."""

    resolution: Resolution
    services: set[str]


class NextHops:
    """Every next hop that a service uses. Call `refresh` after any change to the transport."""

    def __init__(self, resolve: Callable[[NextHopKey], Resolution]) -> None:
        self.added_or_removed: set[NextHopKey] = set()  # until a reader clears it
        self._resolve = resolve
        self._uses: dict[NextHopKey, _Use] = {}

    @property
    def in_use(self) -> Set[NextHopKey]:
        return self._uses.keys()

    def user_of(self, key: NextHopKey) -> str | None:
        """One of the services that depend on a next hop."""
        return min(self._uses[key].services) if key in self._uses else None

    def use(self, service: str, key: NextHopKey) -> Resolution:
        """Resolves a next hop, and notes that the service depends on the answer."""
        if (use := self._uses.get(key)) is None:
            use = self._uses[key] = _Use(self._resolve(key), set())
            self.added_or_removed.add(key)
        use.services.add(service)
        return use.resolution

    def release(self, service: str, keys: Iterable[NextHopKey]) -> None:
        for key in keys:
            self._uses[key].services.discard(service)
            if not self._uses[key].services:
                del self._uses[key]
                self.added_or_removed.add(key)

    def refresh(self) -> set[str]:
        """Resolves each again. Returns the services that were given another answer."""
        affected = set()
        for key, use in self._uses.items():
            if (resolution := self._resolve(key)) != use.resolution:
                use.resolution = resolution
                affected |= use.services
        return affected
