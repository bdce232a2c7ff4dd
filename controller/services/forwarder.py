"""What a forwarder is (RFC 4664 section 3.3.1): the part of a service that joins its members."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, Generic, NamedTuple, TypeVar

from controller.compiler.member import CompiledService
from controller.compiler.program import Slot
from controller.config.service_model import CommonConfig
from controller.model.keys import EndKey, PseudowireKey
from controller.model.members import Members
from controller.model.pseudowire import (
    FRAMING_BYTES,
    MOST_HEADER_BYTES,
    WORKING,
    MacWithdrawal,
    Pseudowire,
    PwStatus,
)
from controller.signalling.context import Context

C = TypeVar("C", bound=CommonConfig)


class MacRow(NamedTuple):
    """One of a customer's MACs, and the member that it is behind."""

    vlan: int
    mac: int
    via: EndKey
    kind: str  # learned, static or damped


class Forwarder(ABC, Generic[C]):
    """Gives working members their ids, and compiles them, however they were signalled."""

    needs_vsi_id = True

    def __init__(self, config: C, context: Context) -> None:
        self.config, self.context = config, context

    @property
    def ample_mtu(self) -> int:
        """A tunnel with this MTU or more suits any of the service's pseudowires."""
        return self.config.mtu + FRAMING_BYTES + MOST_HEADER_BYTES

    @abstractmethod
    def connect(self, members: Members, now: float) -> CompiledService:
        """Leaves every member with a logical port or a fault, and returns the entries."""

    def status_of(self, members: Members, pseudowire: Pseudowire) -> PwStatus:
        """What the peer is to hear is wrong behind this end of a pseudowire."""
        return WORKING

    def macs_withdrawn(
        self, members: Members, key: PseudowireKey, withdrawal: MacWithdrawal
    ) -> Iterable[PseudowireKey]:
        """Acts on a MAC withdrawal. Returns the pseudowires that it must be passed on by."""
        return ()

    def abandon(self, members: Members, lost: Iterable[Pseudowire]) -> None:
        """Spares frames the wait for a recomputation that is to take these pseudowires out."""

    def does_without(self, members: Members, slot: Slot, now: float) -> bool:
        """Told that the switch has refused an entry, returns whether no member depends on it."""
        return False

    def macs(self, members: Members, only: int | None = None) -> Iterable[MacRow]:
        """The customer's MACs that it knows. Given `only`, it may leave the others out."""
        return ()

    def save(self) -> Any:
        """What it has learned, and would not know from scratch. See `restore`."""

    def restore(self, saved: Any) -> None:
        """Takes up from another instance's `save`."""

    def release(self) -> None:
        """Gives up what it holds beyond the service's leases, as the service is removed."""
