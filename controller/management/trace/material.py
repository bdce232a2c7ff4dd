"""What `p4vpls trace` needs of a controller. It is all of one moment, and changes nothing."""

from collections.abc import Iterator
from typing import Any

from bgp import Speaker
from controller.compiler import pipeline as p4
from controller.compiler.core import TRANSIT_VSI
from controller.compiler.program import Program, Slot, Value, arguments_of
from controller.edge.edge import Edge
from controller.edge.status import Status
from controller.errors import UserError
from controller.management.trace.arrival import Entrance, entrance_of
from controller.management.trace.entries import pack_entry, pack_key, within_reach
from controller.management.trace.learning import forecast
from controller.management.trace.members import Member, members_of
from controller.management.trace.origins import Origin, Origins
from controller.management.trace.question import Question
from controller.services.vsi import VsiForwarder


def trace_material(edge: Edge, speaker: Speaker | None, request: dict[str, Any]) -> dict[str, Any]:
    if edge.config.switch is None:
        raise UserError("this router has no switch, so there is nothing to trace")
    entrance = entrance_of(edge, Question.from_request(request))
    arrival, member, origins = entrance.arrival, entrance.member, Origins(edge, speaker)
    entries = within_reach(edge.held, _key_fields(entrance))
    members = list(members_of(member.service)) if member else []
    by_port = {port: each for each in members if (port := each.logical_port)}
    learns = member is not None and member.service.part(VsiForwarder) is not None
    # In a bridge, any member that is down is a copy that is missing.
    concerned = members if learns else [each for each in members if each == member]
    return {
        "arrival": arrival._asdict(),
        "service": member and member.service.config.name,
        "via": member and member.name,
        "entries": [pack_entry(*each) for each in entries.items()],
        "names": [(port, each.name) for port, each in by_port.items()],
        "incoming": [(label, origins.of_incoming(label)) for label in set(arrival.labels)],
        "origins": [
            (slot.table.name, pack_key(slot), found)
            for slot, value in entries.items()
            if (found := _origins_of(slot, value, member, by_port, origins))
        ],
        # Only the pipeline knows which tag it learns under.
        "forecasts": [
            (vlan, forecast(edge, member, vlan, arrival.source))
            for vlan in {0, *arrival.tags}
            if member and learns
        ],
        "down": list(_down(edge, entrance, concerned, origins)),
        "core_ports": list(edge.core.ports),
        "absent": [each.name for each in edge.capacity.absent],
        "notes": [*entrance.notes, *_doubts(edge, arrival.port, entries)],
    }


def _key_fields(entrance: Entrance) -> dict[str, list[int]]:
    arrival, member = entrance.arrival, entrance.member
    fields = {
        "port": [arrival.port],
        "vlan": [0, *arrival.tags],
        "inner_vlan": [*arrival.tags],
        "mac": [arrival.source, arrival.destination, *arrival.link_macs[1:]],
        "group": [0, 1],
        "label": [*arrival.labels],
        "vsi": [TRANSIT_VSI],
        "source_ip": [*arrival.ip_ends[:1]],
        "destination_ip": [*arrival.ip_ends[1:]],
    }
    if member and (slot := member.admission) and slot.table is p4.L2TP_SESSION:
        fields |= {name: [value] for name, value in zip(slot.table.keys, slot.key, strict=True)}
    return fields


def _origins_of(
    slot: Slot, value: Value, member: Member | None, by_port: dict[int, Member], origins: Origins
) -> list[Origin]:
    arguments = arguments_of(value)
    if slot.table is p4.TUNNEL:
        labels = [label for name, label in arguments.items() if name.startswith("label_")]
        return origins.of_tunnel(slot.key[0], labels)
    if slot.table is p4.L2TP_SESSION and member:
        return list(origins.of_receiving(member))
    if slot.table not in (p4.ENCAPSULATION, p4.L2TP_HEADER):
        return []
    if (label := arguments.get("label", arguments.get("session"))) is None:
        return []
    if onward := by_port.get(slot.key[-1]):
        return [each for each in origins.of_sending(onward) if each.label == label]
    return [] if member else list(origins.of_fanned_out(label, arguments.get("tunnel", 0)))


def _down(
    edge: Edge, entrance: Entrance, members: list[Member], origins: Origins
) -> Iterator[dict[str, str]]:
    status = Status(edge)
    for each in members:
        # A switch that is not ready is one note, and not a line for every member.
        if edge.switch_fault and each.key not in each.service.members.faults:
            continue
        if fault := status.fault(each.service, each.key):
            yield {"name": each.name, "reason": str(fault), "code": fault.code.public_name}
    relay = origins.relay_of(entrance.label) if entrance.label and not entrance.member else None
    if relay and (fault := status.relay_fault(relay)):
        yield {"name": f"route {relay.key}", "reason": str(fault), "code": fault.code.public_name}


def _doubts(edge: Edge, port: int, entries: Program) -> Iterator[str]:
    if edge.switch_fault:
        yield f"switch not ready: {edge.switch_fault}; these entries are the last that it accepted"
    elif not edge.reconciler.only_macs_pending:
        yield "the switch is still being written to, so this may soon change"
    outputs = (value for slot, value in entries.items() if slot.table is p4.OUTPUT_PORT)
    ports = {port, *(arguments_of(each)["port"] for each in outputs)}
    yield from (f"port {each} is down" for each in sorted(ports) if not edge.is_up(each))
