"""Which services use which next hop, so that a change in the core recomputes only those."""

from collections.abc import Callable, Iterable, Set

from controller.model.faults import Fault
from controller.model.paths import Path
from controller.model.pseudowire import NextHopKey

Resolution = Path | Fault


class NextHops:
    """Every next hop that a service uses, with what it last resolved to."""

    def __init__(self, resolve: Callable[[NextHopKey], Resolution]) -> None:
        self.resolve = resolve
        self.came_or_went: set[NextHopKey] = set()  # until a reader clears it
        self._resolutions: dict[NextHopKey, Resolution] = {}
        self._users: dict[NextHopKey, set[str]] = {}

    @property
    def in_use(self) -> Set[NextHopKey]:
        return self._users.keys()

    def use(self, service: str, key: NextHopKey) -> Resolution:
        """Resolves a next hop, and notes that the service depends on the answer."""
        if (users := self._users.get(key)) is None:
            users = self._users[key] = set()
            self.came_or_went.add(key)
        users.add(service)
        resolution = self._resolutions[key] = self.resolve(key)
        return resolution

    def release(self, service: str, keys: Iterable[NextHopKey]) -> None:
        for key in keys:
            self._users[key].discard(service)
            if not self._users[key]:
                del self._users[key], self._resolutions[key]
                self.came_or_went.add(key)

    def refresh(self) -> set[str]:
        """Resolves each again. Returns the services that were given another answer."""
        old, self._resolutions = self._resolutions, {key: self.resolve(key) for key in self._users}
        changed = (key for key, new in self._resolutions.items() if new != old[key])
        return {service for key in changed for service in self._users[key]}
