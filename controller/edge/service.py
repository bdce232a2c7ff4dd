"""One VPLS, from its routes to its entries. It is the unit of recomputation."""

from collections.abc import Callable, Iterator, Sequence, Set

from bgp import LabelBlock, Route
from controller.compiler.program import Program, Slot
from controller.compiler.vsi import CompiledMember, CompiledVsi, compile_vsi
from controller.config.model import Circuit, VplsConfig
from controller.edge.refusals import Refusals
from controller.edge.resources import Pools
from controller.services.blocks import lease_blocks, vpn_of
from controller.services.model import Path, Pseudowire, Remote, Vsi
from controller.services.vpls import Address, resolve, twin_fault


class Service:
    def __init__(self, config: VplsConfig, pools: Pools) -> None:
        self.config = config
        self.refusals = Refusals()
        self.vsi_id: int | None = None
        self.fault: str | None = None  # why the whole site is down
        self.twin_fault: str | None = None
        self.blocks: list[LabelBlock] = []
        self.remotes: list[Remote] = []
        # Circuits and remotes go by their str(). Each is in one of these two.
        self.logical_ports: dict[str, int] = {}
        self.member_faults: dict[str, str] = {}
        self.compiled = CompiledVsi({}, {})
        self.starved = False  # of labels or ids
        self._pools = pools

    def recompute(
        self,
        routes: Sequence[Route],
        path_to: Callable[[Address], Path | str],
        down_ports: Set[int],
        now: float,
    ) -> None:
        config, pools, vpn = self.config, self._pools, vpn_of(self.config)
        self.vsi_id = pools.vsis.lease(config.name, {vpn: 1}, now).get(vpn)
        blocks = lease_blocks(config, (route.block.site_id for route in routes), pools.labels, now)
        self.blocks = [block for block in blocks.values() if block]

        self.member_faults = {
            str(circuit): "the port is down"
            for circuit in config.circuits
            if circuit.port in down_ports
        }
        members: dict[str, Circuit | Pseudowire] = {
            str(circuit): circuit for circuit in config.circuits if circuit.port not in down_ports
        }
        self.fault = self._site_fault(members.keys())
        self.twin_fault = twin_fault(config, routes)
        self.remotes = resolve(config, routes, blocks, path_to, self.fault or self.twin_fault)
        for remote in self.remotes:
            if remote.pseudowire:
                members[str(remote)] = remote.pseudowire
            elif remote.fault:
                self.member_faults[str(remote)] = remote.fault

        self.refusals.keep_only(members)
        admitted = self._admit(members, now)
        self.starved = not (self.vsi_id and all(blocks.values()) and admitted)
        by_port = {port: members[name] for name, port in self.logical_ports.items()}
        vsi = Vsi(self.vsi_id or 0, config.mtu, config.qualified_learning, by_port)
        self.compiled = compile_vsi(vsi)

    def _site_fault(self, live_circuits: Set[str]) -> str | None:
        if self.vsi_id is None:
            return "no VSI is free in the switch"
        if not live_circuits:
            return "every local circuit is down"
        if live_circuits <= self.refusals.reasons.keys():
            return "refused by the switch: no local circuit could be programmed"
        return None

    def _admit(self, members: dict[str, Circuit | Pseudowire], now: float) -> bool:
        """Gives each member a logical port or a fault. Returns whether the ports sufficed."""
        ports = self._pools.logical_ports.lease(self.config.name, dict.fromkeys(members, 1), now)
        self.logical_ports = {}
        for name in members:
            if self.vsi_id is None or name not in ports:
                self.member_faults[name] = self.fault or "no logical port is free in the switch"
            elif self.refusals.excludes(name):
                self.member_faults[name] = f"refused by the switch: {self.refusals.reasons[name]}"
            else:
                self.logical_ports[name] = ports[name]
        return len(ports) == len(members)

    def release(self, now: float) -> None:
        for pool in (self._pools.vsis, self._pools.labels, self._pools.logical_ports):
            pool.lease(self.config.name, {}, now)

    def member(self, name: str) -> CompiledMember:
        return self.compiled.members[self.logical_ports[name]]

    def blame(self, slot: Slot, held: Program) -> Iterator[str]:
        """The members that cannot work because the switch refused this slot."""
        for name in self.logical_ports:
            member = self.member(name)
            if slot in member.entries or (
                slot in member.flooded_by and not _has_replica(held, slot, member)
            ):
                yield name

    def is_programmed(self, name: str, held: Program) -> bool:
        member = self.member(name)
        return (
            all(held.get(slot) == value for slot, value in member.entries.items())
            and all(_has_replica(held, group, member) for group in member.flooded_by)
            and member.floods_to in held
        )


def _has_replica(held: Program, group: Slot, member: CompiledMember) -> bool:
    replicas = held.get(group)
    return isinstance(replicas, frozenset) and member.replica in replicas
