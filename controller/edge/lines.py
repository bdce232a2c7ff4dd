"""What point-to-point services have in common."""

from collections.abc import Collection, Mapping, Set
from dataclasses import replace
from typing import NamedTuple

from controller.compiler.cross_connect import compile_cross_connect
from controller.compiler.member import assemble
from controller.config.service_model import AttachmentCircuit
from controller.edge.service import NO_LOGICAL_PORT, NO_VSI, C, Service
from controller.edge.wired import WiredService
from controller.services.model import CrossConnect, Fault, FaultKind, Interworking, Pseudowire
from controller.services.wires import CIRCUIT_FAULT, WORKING, Wire, WireKey
from ldp import PwStatus


class Line(NamedTuple):
    """It works or fails whole, under its first name."""

    names: tuple[str, ...]
    circuit: AttachmentCircuit
    far: AttachmentCircuit | Pseudowire
    far_lease: str  # the name of the far end's logical port


class LineService(WiredService[C]):
    """One that LDP or L2TP signals."""

    def _wire_lines(
        self, bound: Mapping[WireKey, tuple[AttachmentCircuit, str]], down: Set[int]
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

    def _status(self, wire: Wire) -> PwStatus:
        circuit = self._circuits.get(wire.key)
        return CIRCUIT_FAULT if circuit and circuit.port in self._down else WORKING


def connect(
    service: Service,
    lines: Collection[Line],
    ports: Mapping[str, int],
    ip: Interworking | None = None,
) -> None:
    """Makes these lines the service's members. Notes why any of them is left out."""
    vsi, mtu = service.vsi_id, service.config.mtu
    service.refusals.keep_only({line.names[0] for line in lines})
    service.logical_ports, members = {}, {}
    for names, circuit, far, far_lease in lines:
        port, far_port = ports.get(str(circuit)), ports.get(far_lease)
        if not (vsi and port and far_port):
            service.member_faults |= dict.fromkeys(names, NO_LOGICAL_PORT if vsi else NO_VSI)
        elif refusal := service.refusals.exclusion(names[0]):
            service.member_faults |= dict.fromkeys(names, refusal)
        else:
            joined = CrossConnect(vsi, mtu, port, circuit, far_port, far, ip)
            members[port] = compile_cross_connect(joined)
            service.logical_ports |= dict.fromkeys(names, port)
    service.compiled = assemble(members)


def circuit_fault(circuit: AttachmentCircuit, down: Set[int]) -> Fault | None:
    if circuit.port in down:
        return Fault(FaultKind.LOCAL, f"the local circuit is down, with port {circuit.port}")
    return None
