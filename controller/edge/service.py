"""What every kind of service has. A service is the unit of recomputation."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from ipaddress import IPv4Address
from typing import Any, Generic, TypeVar

from bgp import LabelBlock
from controller.compiler.member import CompiledMember, CompiledService
from controller.compiler.program import Program, Slot
from controller.config.model import VplsConfig, VpwsConfig
from controller.edge.outbox import Announcement
from controller.edge.refusals import Refusals
from controller.edge.resources import Pools
from controller.edge.transport import Transport
from controller.services.advertisement import Advertisement
from controller.services.blocks import vpn_of
from controller.services.homing import Peering
from controller.services.model import Remote
from controller.services.pool import Pool

C = TypeVar("C", VplsConfig, VpwsConfig)

NO_VSI = "no VSI is free in the switch"
NO_LOGICAL_PORT = "no logical port is free in the switch"
CUT_OFF = "no tunnel: every core port is down"


class BaseService(ABC, Generic[C]):
    def __init__(self, config: C, router_id: IPv4Address, pools: Pools) -> None:
        self.config: C = config
        self.refusals = Refusals()
        self.imported: list[Advertisement] = []
        self.vsi_id: int | None = None
        self.blocks: list[LabelBlock] = []
        self.remotes: list[Remote] = []
        self.fault: str | None = None  # why all of it is withdrawn
        # Each circuit and remote is in one of these two, by its name.
        self.logical_ports: dict[str, int] = {}
        self.member_faults: dict[str, str] = {}
        self.compiled = CompiledService({}, {})
        self.starved = False  # of labels or ids
        self._router_id = router_id
        self._pools = pools

    @abstractmethod
    def recompute(
        self, imported: list[Advertisement], transport: Transport, peering: Peering, now: float
    ) -> None: ...

    @abstractmethod
    def announcements(self) -> list[Announcement]: ...

    def reconfigure(self, config: C) -> None:
        self.config = config

    def name_of(self, remote: Remote) -> str:
        return str(remote)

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

    def member(self, name: str) -> CompiledMember:
        return self.compiled.members[self.logical_ports[name]]

    def is_programmed(self, name: str, held: Program) -> bool:
        return name in self.logical_ports and self.member(name).is_in(held)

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
