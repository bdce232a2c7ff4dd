"""The views that are read from the switch. Field names here are a public interface."""

from collections.abc import Iterable, Iterator, Mapping

from controller.compiler import pipeline as p4
from controller.compiler.program import Slot
from controller.edge.service import Service
from controller.link.inspection import Inspector, Traffic
from controller.management.rows import Row

_RECEIVING = (*p4.CIRCUITS, p4.LABEL, p4.L2TP_SESSION)


async def counters(inspector: Inspector, services: Iterable[Service]) -> Iterator[Row]:
    traffic = await inspector.traffic([*_RECEIVING, p4.ENCAPSULATION])
    return (row for service in services for row in _members(service, traffic))


async def drops(inspector: Inspector) -> list[Row]:
    found = await inspector.drops()
    return [{"cause": cause.name, "packets": count} for cause, count in found.items() if count]


def _members(service: Service, traffic: Mapping[Slot, Traffic]) -> list[Row]:
    # A splice's entries are those of both its segments.
    in_labels = {str(wire): wire.in_label for wire in service.wires}
    rows = []
    for name in service.logical_ports:
        slots = [slot for slot in service.member(name).entries if slot in traffic]
        received = [
            traffic[slot]
            for slot in slots
            if slot.table in _RECEIVING
            and (slot.table is not p4.LABEL or in_labels.get(name, slot.key[1]) == slot.key[1])
        ]
        sent = [traffic[slot] for slot in slots if slot.table is p4.ENCAPSULATION]
        names = {"service": service.config.name, "member": name}
        rows.append(names | _total("received", received) | _total("sent", sent))
    return rows


def _total(direction: str, parts: list[Traffic]) -> Row:
    packets, octets = map(sum, zip(*parts, strict=True)) if parts else (None, None)
    return {f"packets_{direction}": packets, f"bytes_{direction}": octets}
