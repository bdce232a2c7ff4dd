"""Compares the switch with the controller's intent. Field names here are a public interface."""

from controller.compiler import pipeline as p4
from controller.compiler.describe import describe_slot, describe_value
from controller.compiler.program import Slot, Tier, Value
from controller.edge.edge import Edge
from controller.errors import UserError
from controller.link.auditor import Drift, slots_in
from controller.link.group_growth import SPARE_GROUP
from controller.link.p4runtime.inspection import Inspector
from controller.management.rows import Row


async def find_drift(edge: Edge, inspector: Inspector) -> Drift:
    """The entries that differ, but for those being written, of which a read proves nothing."""
    reconciler = edge.reconciler
    held, wanted = reconciler.held, reconciler.wanted_value
    with reconciler.watching() as written:
        found = await inspector.differences(reconciler)
    if reconciler.held is not held:
        raise UserError("the controller reconnected to its switch during the audit; run it again")
    if any(slot.table is SPARE_GROUP.table for slot in written):
        written = {*written, SPARE_GROUP}  # it exists for a moment while another group grows
    return {
        slot: value
        for slot, value in found.items()
        if slot not in written
        and value != wanted(slot)
        and (edge.switch_fault or reconciler.held_value(slot) == wanted(slot))
    }


async def find_meters(edge: Edge) -> set[Slot]:
    """The meter cells that are wanted. They cannot be read, so a repair sets them all."""
    return await slots_in(edge.reconciler.wanted, p4.METERS)


def repair(edge: Edge, drift: Drift, meters: set[Slot]) -> None:
    if edge.switch_fault:
        raise UserError(
            f"cannot repair the switch now: {edge.switch_fault}. "
            "The controller does so by itself as soon as it can write again"
        )
    for slot, found in (drift | dict.fromkeys(meters)).items():
        edge.reconciler.correct(slot, found)


def drift_rows(edge: Edge, drift: Drift) -> list[Row]:
    by_vsi = {each.members.vsi_id: each for each in edge.services.values()}
    rows = []
    for slot, found in drift.items():
        intended = edge.reconciler.wanted_value(slot)
        is_mac = slot.table.tier is Tier.MAC and slot.table.keys[0] == "vsi"
        owner = by_vsi.get(slot.key[0]) if is_mac else edge.owner_of(slot)
        rows.append(
            {
                "kind": _kind(intended, found),
                "service": owner and owner.config.name,
                "entry": describe_slot(slot),
                "intended": None if intended is None else describe_value(intended),
                "found": None if found is None else describe_value(found),
            }
        )
    return sorted(rows, key=lambda row: row["entry"])


def _kind(intended: Value | None, found: Value | None) -> str:
    if found is None:
        return "missing"
    return "unexpected" if intended is None else "different"
