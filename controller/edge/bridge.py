"""What a VPLS is, however its mesh is signalled: circuits, listed pseudowires and a VSI."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from controller.config.service_model import RAW_MODE, AttachmentCircuit, BridgeConfig
from controller.edge.service import NO_LOGICAL_PORT, NO_VSI, Shared
from controller.edge.transport import Transport
from controller.edge.wired import WiredService
from controller.services.model import Fault, FaultKind, Pseudowire, Vsi
from controller.services.wires import (
    CIRCUIT_FAULT,
    WORKING,
    Wire,
    WireKey,
    WireTerms,
    listed_key,
)
from ldp import MacWithdrawal, PwStatus

B = TypeVar("B", bound=BridgeConfig)
Members = dict[str, AttachmentCircuit | Pseudowire]

ALL_DOWN = "every local circuit is down"


class BridgeService(WiredService[B]):
    kind = "vpls"

    def __init__(self, config: B, shared: Shared) -> None:
        super().__init__(config, shared)
        self.superseded_ports: list[int] = []  # whose MACs the last recomputation put in doubt
        self.access_ports: set[int] = set()  # of its circuits and spokes

    @property
    def mesh(self) -> list[WireKey]:
        """Those of its mesh that are signalled one by one, and up."""
        return [each.key for each in self.wires if each.pseudowire and not each.pseudowire.spoke]

    def pass_on(self, key: WireKey, withdrawal: MacWithdrawal) -> list[WireKey]:
        return self.mesh if self.logical_ports.get(str(key)) in self.access_ports else []

    @property
    def _terms(self) -> WireTerms:
        return WireTerms(RAW_MODE, self.config.mtu, self.config.control_word)

    def _listed(self) -> dict[WireKey, WireTerms | Fault]:
        ends = self.config.pseudowires
        return {listed_key(e, e.peer): self._terms._replace(spoke=e.spoke) for e in ends if e.peer}

    def _access(self, transport: Transport) -> Members:
        """The circuits and spokes that are up."""
        down = transport.down_ports
        live: Members = {str(each): each for each in self.config.circuits if each.port not in down}
        wires = ((str(each), each.pseudowire) for each in self.wires)
        return live | {name: wire for name, wire in wires if wire and wire.spoke}

    def _gather(self, access: Members, blocked: str | None) -> Members:
        """The circuits and signalled pseudowires that can work. Notes why the others cannot."""
        members = {} if blocked else dict(access)
        self.member_faults = {
            name: blocked if blocked and name in access else "the port is down"
            for name in map(str, self.config.circuits)
            if name not in members
        }
        for index, wire in enumerate(self.wires):
            if wire.pseudowire and (reason := blocked or self.fault):
                fault = Fault(FaultKind.LOCAL, reason)
                wire = self.wires[index] = replace(wire, pseudowire=None, fault=fault)
                members.pop(str(wire), None)
            if wire.pseudowire:
                members[str(wire)] = wire.pseudowire
            elif wire.fault:
                self.member_faults[str(wire)] = wire.fault.reason
        return members

    def _status(self, wire: Wire, blocked: str | None = None) -> PwStatus:
        is_spoke = wire.terms and wire.terms.spoke
        if self.fault == ALL_DOWN:  # a spoke is itself a way out of that
            return WORKING if is_spoke else CIRCUIT_FAULT
        leads_somewhere = is_spoke or any(
            port in self.access_ports and name not in self.refusals.reasons
            for name, port in self.logical_ports.items()
        )
        return PwStatus.NOT_FORWARDING if self.fault or blocked or not leads_somewhere else WORKING

    def _admit(
        self, members: Members, now: float, sequenced: Mapping[str, str] | None = None
    ) -> Vsi:
        """Gives each member its ids, or a fault. `sequenced` names each sequencer's lease."""
        config, pools, sequenced = self.config, self._pools, sequenced or {}
        circuits = {str(circuit): circuit for circuit in config.circuits}
        # Members that are down keep theirs, so that a restart finds them whatever it does first.
        names = [*circuits, *map(str, self.remotes), *map(str, self.wires)]
        ports = self._lease(pools.logical_ports, names, now)
        policed = [name for name, circuit in circuits.items() if circuit.storm_control]
        meters = self._lease(pools.meters, policed, now)
        leased = self._lease(pools.sequencers, list(sequenced.values()), now)
        sequencers = {name: leased[key] for name, key in sequenced.items() if key in leased}

        self.logical_ports = {}
        for name in members:
            if self.vsi_id is None or name not in ports:
                self.member_faults[name] = NO_LOGICAL_PORT if self.vsi_id else NO_VSI
            elif name in sequenced and name not in sequencers:
                self.member_faults[name] = "no sequencer is free in the switch"
            elif name not in meters and name in circuits and circuits[name].storm_control:
                self.member_faults[name] = "no meter is free in the switch"
            elif fault := self.refusals.exclusion(name):
                self.member_faults[name] = fault
            else:
                self.logical_ports[name] = ports[name]
        admitted = self.logical_ports.items()
        self.access_ports = {port for name, port in admitted if _is_access(members[name])}
        return Vsi(
            self.vsi_id or 0,
            config.mtu,
            config.qualified_learning,
            {port: members[name] for name, port in admitted},
            {port: meters[name] for name, port in admitted if name in meters},
            {port: sequencers[name] for name, port in admitted if name in sequencers},
        )


def listed_twice(pe: object) -> Fault:
    return Fault(FaultKind.DUPLICATE, f"duplicate pseudowire: {pe} is under 'pseudowires' too")


def _is_access(member: AttachmentCircuit | Pseudowire) -> bool:
    return isinstance(member, AttachmentCircuit) or member.spoke


Bridge = BridgeService[Any]
