"""Compiles one VSI: its circuits, pseudowires and flood groups."""

from dataclasses import dataclass

from controller.compiler import pipeline as p4
from controller.compiler.egress import NO_HORIZON, compile_egress
from controller.compiler.program import Program, Replica, Slot
from controller.config.model import Circuit
from controller.services.model import FRAMING_BYTES, Pseudowire, Vsi

MESH_HORIZON = 1


@dataclass(frozen=True, slots=True)
class CompiledMember:
    entries: Program
    replica: Replica
    flooded_by: tuple[Slot, ...]  # the groups that hold its replica
    floods_to: Slot
    tunnel: Slot | None = None


@dataclass(frozen=True, slots=True)
class CompiledVsi:
    program: Program
    members: dict[int, CompiledMember]


def compile_vsi(vsi: Vsi) -> CompiledVsi:
    members = {
        logical_port: _circuit(vsi, logical_port, member)
        if isinstance(member, Circuit)
        else _pseudowire(vsi, logical_port, member)
        for logical_port, member in vsi.members.items()
    }
    program: Program = {}
    groups: dict[Slot, list[Replica]] = {}
    for member in members.values():
        program |= member.entries
        for group in member.flooded_by:
            groups.setdefault(group, []).append(member.replica)
    program |= {group: frozenset(replicas) for group, replicas in groups.items()}
    return CompiledVsi(program, members)


def _flood_groups(vsi: Vsi) -> tuple[Slot, Slot]:
    """Every member, and the circuits alone.

    Egress would prune the mesh's floods anyway; the second group saves making those copies.
    """
    return p4.FLOOD_GROUP(2 * vsi.id - 1), p4.FLOOD_GROUP(2 * vsi.id)


def _circuit(vsi: Vsi, logical_port: int, circuit: Circuit) -> CompiledMember:
    everyone, circuits = _flood_groups(vsi)
    tags = circuit.tags
    depth = len(tags)
    entries = compile_egress(
        vsi.id,
        logical_port,
        circuit.port,
        NO_HORIZON,
        vsi.mtu + FRAMING_BYTES,
        p4.TO_CIRCUIT[depth](*([circuit.tpid, *tags] if tags else [])),
    )
    entries[p4.CIRCUITS[depth](circuit.port, *tags)] = p4.FROM_CIRCUIT[depth](
        vsi.id, logical_port, NO_HORIZON, *everyone.key, int(vsi.qualified)
    )
    replica = Replica(circuit.port, logical_port)
    return CompiledMember(entries, replica, (everyone, circuits), floods_to=everyone)


def _pseudowire(vsi: Vsi, logical_port: int, pseudowire: Pseudowire) -> CompiledMember:
    everyone, circuits = _flood_groups(vsi)
    path, control_word = pseudowire.path, pseudowire.control_word
    entries = compile_egress(
        vsi.id,
        logical_port,
        path.core_port.port,
        MESH_HORIZON,
        path.largest_frame(control_word),
        p4.TO_PSEUDOWIRE[control_word](pseudowire.out_label, path.id),
    )
    entries[p4.LABEL(pseudowire.in_label)] = p4.FROM_PSEUDOWIRE[control_word](
        vsi.id, logical_port, MESH_HORIZON, *circuits.key, int(vsi.qualified)
    )
    replica = Replica(path.core_port.port, logical_port)
    return CompiledMember(entries, replica, (everyone,), circuits, p4.TUNNEL(path.id))
