"""What the MAC table would make of a digest, without giving it one."""

from typing import NamedTuple

from controller.compiler import pipeline as p4
from controller.compiler.program import arguments_of
from controller.config.service_model import AttachmentCircuit
from controller.edge.edge import Edge
from controller.management.trace.members import Member, members_of


class Forecast(NamedTuple):
    """What would become of a frame's source MAC, and why."""

    outcome: str  # learned, moved, known or ignored
    reason: str


def forecast(edge: Edge, member: Member, vlan: int, mac: int) -> Forecast:
    """What would be learned of a source MAC on a member of a VSI."""
    service, table = member.service, edge.fdb.table
    vsi, port = service.members.vsi_id or 0, member.logical_port
    for circuit in service.config.circuits:
        if (vlan, mac) in circuit.static_macs:
            return Forecast("ignored", f"it is a static MAC of {circuit}")
    entry = edge.reconciler.wanted.get(p4.DESTINATION_MAC(vsi, vlan, mac))
    previous = arguments_of(entry).get("logical_port")
    if previous and previous == port:
        return Forecast("known", f"on {member.name}, and its entry is on its way to the switch")
    names = (each.name for each in members_of(service) if each.logical_port == previous)
    before = next(names, f"logical port {previous}") if previous else None
    if before and table.damper.holds((vsi, vlan, mac)):
        return Forecast("ignored", f"it has moved too often, and is held on {before}")
    limit = member.end.mac_limit if isinstance(member.end, AttachmentCircuit) else None
    if limit is not None and sum(each.logical_port == port for each in table.of_vsi(vsi)) >= limit:
        return Forecast("ignored", f"{member.name} is at its mac_limit of {limit}")
    if before:
        return Forecast("moved", f"from {before} to {member.name}")
    if lack := table.lack_of_room(vsi):
        return Forecast("ignored", lack)
    return Forecast("learned", f"on {member.name}")
