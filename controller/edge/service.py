"""What every kind of service has. A service is the unit of recomputation."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Set
from copy import deepcopy
from ipaddress import IPv4Address
from typing import Any, Generic, NamedTuple, Self, TypeVar

from bgp import IPAddress, LabelBlock, RouteTarget
from controller.compiler.member import CompiledMember, CompiledService
from controller.compiler.program import Program, Slot
from controller.config.service_model import CommonConfig
from controller.edge.outbox import Announcement
from controller.edge.refusals import Refusals
from controller.edge.resources import Pools, wire_owner
from controller.edge.signalling import Signals
from controller.edge.transport import Transport
from controller.services.advertisement import Advertisement
from controller.services.blocks import vpn_of
from controller.services.homing import Peering
from controller.services.index import TargetIndex
from controller.services.members import Forwarder
from controller.services.model import Remote
from controller.services.pool import Pool
from controller.services.spans import Span
from controller.services.wires import Plan, Wire, WireKey
from ldp import MacWithdrawal

C = TypeVar("C", bound=CommonConfig)

NO_VSI = "no VSI is free in the switch"
NO_LOGICAL_PORT = "no logical port is free in the switch"
CUT_OFF = "no tunnel: every core port is down"


class Shared(NamedTuple):
    """What every service reads or draws on."""

    router_id: IPv4Address
    pools: Pools
    signals: Signals
    forwarders: TargetIndex[Forwarder]
    spans: TargetIndex[Span]
    filters: dict[int, frozenset[RouteTarget]]  # the targets that cross to each other AS


class BaseService(ABC, Generic[C]):
    kind: str  # its `type`

    def __init__(self, config: C, shared: Shared) -> None:
        self.config: C = config
        self.refusals = Refusals()
        self.imported: list[Advertisement] = []
        self.vsi_id: int | None = None
        self.blocks: list[LabelBlock] = []
        self.remotes: list[Remote] = []
        self.wires: list[Wire] = []
        self.plan = Plan()
        self.wanted_keys: frozenset[WireKey] = frozenset()  # even those that another service has
        self.fault: str | None = None  # why all of it is withdrawn
        # Each circuit and remote is in one of these two, by its name.
        self.logical_ports: dict[str, int] = {}
        self.member_faults: dict[str, str] = {}
        self.spare_circuits: set[str] = set()  # down only because no far end is there for them
        self.compiled = CompiledService({}, {})
        self.starved = False  # of labels or ids
        self._shared = shared
        self._router_id, self._pools = shared.router_id, shared.pools

    @abstractmethod
    def recompute(
        self, imported: list[Advertisement], transport: Transport, peering: Peering, now: float
    ) -> None: ...

    @abstractmethod
    def announcements(self) -> list[Announcement]: ...

    def reconfigure(self, config: C) -> None:
        self.config = config

    def imitate(self, original: Self) -> None:
        """Copies what it has decided, and would not decide alike from scratch."""
        self.plan, self.refusals = original.plan, deepcopy(original.refusals)

    def name_of(self, remote: Remote) -> str:
        return str(remote)

    @property
    def pseudowire_names(self) -> list[str]:
        return [*map(self.name_of, self.remotes), *map(str, self.wires)]

    @property
    def spoke_names(self) -> set[str]:
        return {str(each) for each in self.wires if each.terms and each.terms.spoke}

    def why_alone(self) -> str | None:
        """The fault that would explain its having no pseudowire, if one is known."""
        return None

    def uses(self, routers: Set[IPAddress]) -> bool:
        """Whether it needs a tunnel to any of them."""
        return any(each.next_hop in routers for each in self.imported) or any(
            each.address in routers for each in self.plan.peers
        )

    def pass_on(self, key: WireKey, withdrawal: MacWithdrawal) -> list[WireKey]:
        """Where a withdrawal of MACs that came by this pseudowire must go next."""
        return []

    def doubt(self, name: str) -> str | None:
        """Why a member may lose frames, though the switch has all its entries."""
        return None

    def write_refused(self, slot: Slot, reason: str, held: Program, now: float) -> None:
        for name in self._blame(slot, held):
            self.refusals.add(name, reason, now)

    def needs_retry(self, now: float) -> bool:
        return self.refusals.start_trial(now) or self.starved

    def release(self, now: float) -> None:
        for pool in self._pools:
            pool.lease(self.config.name, {}, now)
        self._pools.labels.lease(wire_owner(self.config.name), {}, now)

    def member(self, name: str) -> CompiledMember:
        return self.compiled.members[self.logical_ports[name]]

    def is_programmed(self, name: str, held: Program) -> bool:
        return name in self.logical_ports and self.member(name).is_in(held)

    def has_passed_trial(self, name: str, held: Program) -> bool:
        """The group that it floods to may hold only members whose own trials are still to come."""
        if name not in self.logical_ports:
            return False
        member = self.member(name)
        if member.floods_to not in self.compiled.program:
            member = member._replace(floods_to=None)
        return member.is_in(held)

    def _blame(self, slot: Slot, held: Program) -> Iterator[str]:
        """The members that cannot work because the switch refused this slot."""
        for name in self.logical_ports:
            member = self.member(name)
            if slot in member.entries or (
                slot in member.flooded_by and not member.has_replica(held, slot)
            ):
                yield name

    def _begin(self, imported: list[Advertisement], now: float) -> None:
        self.imported, self.starved, vpn = imported, False, vpn_of(self.config)
        self.vsi_id = self._lease(self._pools.vsis, [vpn], now).get(vpn)

    def _lease(self, pool: Pool, names: list[str], now: float) -> dict[str, int]:
        leased = pool.lease(self.config.name, dict.fromkeys(names, 1), now)
        self.starved |= len(leased) < len(names)
        return leased


Service = BaseService[Any]
