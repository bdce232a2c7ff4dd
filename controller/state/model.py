"""Saved state as values."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from controller.model.routes import Advertisement
from controller.state.names import Holder


class Lease(NamedTuple):
    """A run of labels or ids."""

    first: int
    size: int
    freed: bool = False


class Candidacy(NamedTuple):
    """This PE's entry in a multihomed site's election, as the site's other PEs last heard it."""

    identity: str
    preference: int

    def keeps(self, earlier: "Candidacy | None") -> bool:
        """Whether no other PE could take the change from `earlier` as its cue to forward."""
        return bool(
            earlier and earlier.identity == self.identity and earlier.preference <= self.preference
        )


@dataclass(slots=True)
class State:
    """The whole state, or only what has changed, where None and [] mean that something is gone."""

    leases: dict[str, dict[Holder, Lease | None]] = field(default_factory=dict)  # by pool
    imported: dict[str, list[Advertisement]] = field(default_factory=dict)  # by service
    candidacies: dict[str, Candidacy | None] = field(default_factory=dict)  # of multihomed services
    heard: dict[str, dict[str, Any]] = field(default_factory=dict)  # by the kinds in `codecs`

    def __bool__(self) -> bool:
        return any([*self.leases.values(), *self.heard.values(), self.imported, self.candidacies])


class Store(Protocol):
    """Where the state is kept."""

    def load(self) -> State: ...

    def save(self, changes: State) -> None:
        """Returns once the changes would survive a crash."""


@dataclass(frozen=True, slots=True)
class NoStore:
    """A store that starts from the given state, and saves nothing."""

    state: State = field(default_factory=State)

    def load(self) -> State:
        return self.state

    def save(self, changes: State) -> None:
        pass
