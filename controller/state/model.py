"""Saved state as values."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from controller.services.advertisement import Advertisement
from controller.services.homing import Standing
from controller.services.pool import Holder, Lease


@dataclass(slots=True)
class State:
    """All of it, or only what has changed, where None and [] mean that something is gone."""

    leases: dict[str, dict[Holder, Lease | None]] = field(default_factory=dict)  # by pool
    imported: dict[str, list[Advertisement]] = field(default_factory=dict)  # by service
    standings: dict[str, Standing | None] = field(default_factory=dict)  # of multihomed services
    heard: dict[str, dict[str, Any]] = field(default_factory=dict)  # by the kinds in `codecs`

    def __bool__(self) -> bool:
        return any([*self.leases.values(), *self.heard.values(), self.imported, self.standings])


class Store(Protocol):
    def load(self) -> State: ...

    def save(self, changes: State) -> None:
        """Returns once they would survive a crash."""


@dataclass(frozen=True, slots=True)
class NoStore:
    """Starts from the given state, and saves nothing."""

    state: State = field(default_factory=State)

    def load(self) -> State:
        return self.state

    def save(self, changes: State) -> None:
        pass
