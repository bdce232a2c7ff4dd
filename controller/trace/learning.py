"""What the MAC table would make of a digest, without giving it one."""

from typing import NamedTuple

from controller.compiler import pipeline as p4
from controller.config.service_model import Circuit
from controller.edge.edge import Edge
from controller.macs.table import ENTRIES_PER_FREE_ONE
from controller.trace.entries import arguments_of
from controller.trace.members import Member, members_of


class Forecast(NamedTuple):
    outcome: str  # learned, moved, known or ignored
    reason: str


def forecast(edge: Edge, member: Member, vlan: int, mac: int) -> Forecast:
    """For a member of a bridge."""
    service, table = member.service, edge.learning.table
    vsi, port = service.vsi_id or 0, member.logical_port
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
    limit = member.end.mac_limit if isinstance(member.end, Circuit) else None
    if limit is not None and sum(each.logical_port == port for each in table.of_vsi(vsi)) >= limit:
        return Forecast("ignored", f"{member.name} is at its mac_limit of {limit}")
    if before:
        return Forecast("moved", f"from {before} to {member.name}")
    if lack := _lack_of_room(edge, service.config.mac_limit, table.count(vsi)):
        return Forecast("ignored", lack)
    return Forecast("learned", f"on {member.name}")


def _lack_of_room(edge: Edge, limit: int | None, count: int) -> str | None:
    static = sum(len(c.static_macs) for each in edge.bridges for c in each.config.circuits)
    if (free := edge.room.macs - static - len(edge.learning.table)) <= 0:
        return "the switch's MAC table is full"
    if limit is None and count >= ENTRIES_PER_FREE_ONE * free:
        return "the service has had its share of the switch's MAC table"
    if limit is not None and count >= limit:
        return f"the service is at its mac_limit of {limit}"
    return None
