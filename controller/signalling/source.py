"""What a source of pseudowires is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, Generic, TypeVar

from bgp import LabelBlock, Nlri, PathAttributes
from controller.config.service_model import CommonConfig
from controller.model.faults import Fault
from controller.model.keys import PseudowireKey
from controller.model.members import Members
from controller.model.pseudowire import Pseudowire, PwStatus
from controller.model.routes import Advertisement
from controller.signalling.context import Context
from controller.signalling.targeted.plan import NO_PLAN, Plan

Announcement = tuple[Nlri, PathAttributes]
StatusOf = Callable[[Pseudowire], PwStatus]  # what is wrong with it at this end
C = TypeVar("C", bound=CommonConfig)


class Source(ABC, Generic[C]):
    """One way for a service to get pseudowires. Only `resolve` must be given.

    A recomputation calls `resolve` on every source, and then `review`. Then the forwarder connects
    the members, and every source gets `report`.
    """

    plan: Plan = NO_PLAN  # what it wants of LDP and L2TP

    def __init__(self, config: C, context: Context) -> None:
        self.config, self.context = config, context

    @abstractmethod
    def resolve(self, members: Members, now: float) -> None:
        """Adds its pseudowires, each with its labels or its fault."""

    def review(self, members: Members, now: float) -> None:
        """Fails pseudowires, or blocks or withdraws the service, now that every member is known."""

    def report(self, members: Members, status_of: StatusOf, now: float) -> None:
        """Decides what peers are to be told of how the members have fared."""

    def announcements(self) -> Sequence[Announcement]:
        """The routes that BGP is to announce for it."""
        return ()

    def label_blocks(self) -> Sequence[LabelBlock]:
        """The service's own label blocks, announced or not."""
        return ()

    def reconfigure(self, config: C) -> None:
        self.config = config

    def save(self) -> Any:
        """What it has decided, and would not decide alike from scratch. See `restore`."""

    def restore(self, saved: Any) -> None:
        """Takes up from another instance's `save`."""

    def release(self, now: float) -> None:
        """Gives up what it holds beyond the service's own leases, as the service is removed."""

    def switch_lost(self, now: float) -> bool:
        """Returns whether the service must be recomputed, now that its routes are withdrawn."""
        return False

    def confirmed_routes(self, working: Collection[PseudowireKey]) -> Iterable[Advertisement]:
        """After a restart, the saved routes to keep, given the pseudowires found in the switch."""
        return ()

    def has_lost(self, pseudowire: Pseudowire) -> bool:
        """Whether the route or session of a pseudowire has gone since the last recomputation."""
        return False

    def is_gone(self, pseudowire: Pseudowire) -> bool:
        """As `has_lost`, with nothing in its place."""
        return self.has_lost(pseudowire)

    def why_alone(self) -> Fault | None:
        """The fault that would explain its having no pseudowire, if one is known."""
        return None
