"""What point-to-point services signalled by LDP or L2TP have in common."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from typing import NamedTuple

from controller.compiler.cross_connect import compile_cross_connect
from controller.compiler.member import assemble
from controller.config.service_model import Circuit
from controller.edge.service import NO_LOGICAL_PORT, NO_VSI, C
from controller.edge.wired import WiredService
from controller.services.model import CrossConnect, Fault, FaultKind, Pseudowire
from controller.services.wires import CIRCUIT_FAULT, WORKING, Wire, WireKey
from ldp import PwStatus


class Line(NamedTuple):
    """It works or fails whole, under its first name."""

    names: tuple[str, ...]
    circuit: Circuit
    far: Circuit | Pseudowire
    far_lease: str  # the name of the far end's logical port


class LineService(WiredService[C]):
    def _wire_lines(
        self, bound: Mapping[WireKey, tuple[Circuit, str]], down: Set[int]
    ) -> list[Line]:
        """`bound` gives each pseudowire's circuit and lease. Notes why the others cannot work."""
        lines, self.member_faults = [], {}
        self._circuits = {key: circuit for key, (circuit, _) in bound.items()}
        self._down = down
        for index, wire in enumerate(self.wires):
            circuit, lease = bound.get(wire.key, (None, ""))
            if circuit and (fault := circuit_fault(circuit, down)):
                wire = self.wires[index] = replace(wire, pseudowire=None, fault=fault)
            names = (str(wire), str(circuit)) if circuit else (str(wire),)
            if circuit and wire.pseudowire:
                lines.append(Line(names, circuit, wire.pseudowire, lease))
            elif wire.fault:
                self.member_faults |= dict.fromkeys(names, wire.fault.reason)
        return lines

    def _connect(self, lines: Iterable[Line], ports: Mapping[str, int]) -> None:
        lines = list(lines)
        self.refusals.keep_only({line.names[0] for line in lines})
        self.logical_ports, members = {}, {}
        for names, circuit, far, far_lease in lines:
            port, far_port = ports.get(str(circuit)), ports.get(far_lease)
            if not (self.vsi_id and port and far_port):
                fault = NO_LOGICAL_PORT if self.vsi_id else NO_VSI
                self.member_faults |= dict.fromkeys(names, fault)
            elif refusal := self.refusals.exclusion(names[0]):
                self.member_faults |= dict.fromkeys(names, refusal)
            else:
                joined = CrossConnect(self.vsi_id, self.config.mtu, port, circuit, far_port, far)
                members[port] = compile_cross_connect(joined)
                self.logical_ports |= dict.fromkeys(names, port)
        self.compiled = assemble(members)

    def _status(self, wire: Wire) -> PwStatus:
        circuit = self._circuits.get(wire.key)
        return CIRCUIT_FAULT if circuit and circuit.port in self._down else WORKING


def circuit_fault(circuit: Circuit, down: Set[int]) -> Fault | None:
    if circuit.port in down:
        return Fault(FaultKind.LOCAL, f"the local circuit is down, with port {circuit.port}")
    return None
