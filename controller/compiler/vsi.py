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

    def has_replica(self, held: Program, group: Slot) -> bool:
        replicas = held.get(group)
        return isinstance(replicas, frozenset) and self.replica in replicas

    def is_in(self, held: Program) -> bool:
        """Whether a switch that holds this forwards for the member."""
        readable = (each for each in self.entries.items() if not each[0].table.write_only)
        return (
            all(held.get(slot) == value for slot, value in readable)
            and all(self.has_replica(held, group) for group in self.flooded_by)
            and self.floods_to in held
        )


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
    for vlan, mac in circuit.static_macs:
        entries[p4.SOURCE_MAC(vsi.id, vlan, mac, logical_port)] = p4.KNOWN_SOURCE()
        entries[p4.DESTINATION_MAC(vsi.id, vlan, mac)] = p4.TO_LOGICAL_PORT(logical_port)
    if limit := circuit.storm_control:
        meter = vsi.meters[logical_port]
        entries[p4.FLOOD_METER(meter)] = p4.LIMIT(limit.rate, limit.burst)
        entries[p4.STORM_CONTROL(logical_port)] = p4.POLICE(meter)
    replica = Replica(circuit.port, logical_port)
    return CompiledMember(entries, replica, (everyone, circuits), floods_to=everyone)


def _pseudowire(vsi: Vsi, logical_port: int, pseudowire: Pseudowire) -> CompiledMember:
    everyone, circuits = _flood_groups(vsi)
    path, options = pseudowire.path, pseudowire.options
    send, receive = p4.TO_PSEUDOWIRE[options.control_word], p4.FROM_PSEUDOWIRE[options.control_word]
    entries = compile_egress(
        vsi.id,
        logical_port,
        path.core_port.port,
        MESH_HORIZON,
        path.largest_frame(options),
        send(pseudowire.out_label, path.id, int(options.sends_flow_label)),
    )
    entries[p4.LABEL(pseudowire.in_label)] = receive(
        vsi.id,
        logical_port,
        MESH_HORIZON,
        *circuits.key,
        int(vsi.qualified),
        int(options.expects_flow_label),
    )
    if options.sequenced:
        sequencer = vsi.sequencers[logical_port]
        entries[p4.SEQUENCE_CHECK(logical_port)] = p4.CHECK_SEQUENCE(sequencer)
        entries[p4.SEQUENCE_STAMP(logical_port)] = p4.STAMP_SEQUENCE(sequencer)
    replica = Replica(path.core_port.port, logical_port)
    return CompiledMember(entries, replica, (everyone,), circuits, p4.TUNNEL(path.id))
