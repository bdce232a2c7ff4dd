"""Compiles one VSI: its circuits, pseudowires and flood groups."""

from controller.compiler import pipeline as p4
from controller.compiler.core import slots_of
from controller.compiler.egress import MESH_HORIZON, NO_HORIZON
from controller.compiler.member import CompiledMember, CompiledService, assemble
from controller.compiler.ports import Admission, compile_circuit, compile_pseudowire
from controller.compiler.program import Replica, Slot
from controller.config.service_model import AttachmentCircuit
from controller.services.model import FRAMING_BYTES, Pseudowire, Vsi


def compile_vsi(vsi: Vsi) -> CompiledService:
    return assemble(
        {
            logical_port: _circuit(vsi, logical_port, member)
            if isinstance(member, AttachmentCircuit)
            else _pseudowire(vsi, logical_port, member)
            for logical_port, member in vsi.members.items()
        }
    )


def flood_groups(vsi: int) -> tuple[Slot, Slot]:
    """Every member, and the circuits and spokes alone.

    Egress would prune the mesh's floods anyway; the second group saves making those copies.
    """
    return p4.FLOOD_GROUP(2 * vsi - 1), p4.FLOOD_GROUP(2 * vsi)


def _circuit(vsi: Vsi, logical_port: int, circuit: AttachmentCircuit) -> CompiledMember:
    everyone, circuits = flood_groups(vsi.id)
    admission = Admission(vsi.id, logical_port, NO_HORIZON, everyone.key[0], int(vsi.qualified))
    entries = compile_circuit(circuit, admission, vsi.mtu + FRAMING_BYTES)
    for vlan, mac in circuit.static_macs:
        entries[p4.SOURCE_MAC(vsi.id, vlan, mac, logical_port)] = p4.KNOWN_SOURCE()
        entries[p4.DESTINATION_MAC(vsi.id, vlan, mac)] = p4.TO_LOGICAL_PORT(logical_port)
    if limit := circuit.storm_control:
        meter = vsi.meters[logical_port]
        entries[p4.FLOOD_METER(meter)] = p4.LIMIT(limit.rate, limit.burst)
        entries[p4.STORM_CONTROL(logical_port)] = p4.POLICE(meter)
    replica = Replica(circuit.port, logical_port)
    return CompiledMember(entries, (), replica, (everyone, circuits), floods_to=everyone)


def _pseudowire(vsi: Vsi, logical_port: int, pseudowire: Pseudowire) -> CompiledMember:
    everyone, circuits = flood_groups(vsi.id)
    horizon, floods_to = (NO_HORIZON, everyone) if pseudowire.spoke else (MESH_HORIZON, circuits)
    flooded_by = (everyone, circuits) if pseudowire.spoke else (everyone,)
    admission = Admission(vsi.id, logical_port, horizon, floods_to.key[0], int(vsi.qualified))
    entries = compile_pseudowire(pseudowire, admission)
    if pseudowire.options.sequenced:
        sequencer = vsi.sequencers[logical_port]
        entries[p4.SEQUENCE_CHECK(logical_port)] = p4.CHECK_SEQUENCE(sequencer)
        entries[p4.SEQUENCE_STAMP(logical_port)] = p4.STAMP_SEQUENCE(sequencer)
    path = pseudowire.path
    replica = Replica(path.core_port.port, logical_port)
    return CompiledMember(entries, slots_of(path), replica, flooded_by, floods_to)
