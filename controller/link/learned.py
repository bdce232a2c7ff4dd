"""Learned MACs, as the link sees them. They are most of a switch's entries, so the reconciler
keeps one only while it is being written. At rest, the switch holds what the MAC table says."""

from collections.abc import Callable, Collection, Iterator
from typing import Protocol

from controller.compiler import pipeline as p4
from controller.compiler.program import Action, Change, Program, Slot, Table, Tier, Value
from controller.steps import pieces

STATIONS_PER_STEP = 10_000

Key = tuple[int, ...]
MacChange = tuple[Slot, Action | None, Action | None]  # with the old value, and the new
FoundMacs = dict[Table, dict[Key, Value]]  # by a read of the switch


class LearnedMacs(Protocol):
    """The MAC table. A station is the key of a destination entry."""

    @property
    def stations(self) -> Collection[Key]: ...

    def entries_of(self, station: Key) -> tuple[Key, Action, Action | None] | None:
        """The key of its source entry, and the actions of that and of its destination entry."""


class NoMacs:
    """The MAC table of a reconciler that has none."""

    stations: Collection[Key] = ()

    def entries_of(self, station: Key) -> None:
        return None


def value_of(learned: LearnedMacs, slot: Slot) -> Action | None:
    table, key = slot
    if table is p4.DESTINATION_MAC:
        return entries[2] if (entries := learned.entries_of(key)) else None
    entries = learned.entries_of(key[:3]) if table is p4.SOURCE_MAC else None
    return entries[1] if entries and entries[0] == key else None


def slot_of(learned: LearnedMacs, table: Table, station: Key) -> Slot | None:
    entries = learned.entries_of(station)
    return entries and Slot(table, entries[0] if table is p4.SOURCE_MAC else station)


def split_macs(entries: Program) -> tuple[Program, FoundMacs]:
    macs: FoundMacs = {p4.SOURCE_MAC: {}, p4.DESTINATION_MAC: {}}
    for table, found in macs.items():
        found.update({slot.key: value for slot, value in entries.items() if slot.table is table})
    return {s: value for s, value in entries.items() if s.table.tier is not Tier.MAC}, macs


def differences(
    learned: LearnedMacs, found: FoundMacs, as_read: Callable[[Value], Value | None]
) -> Iterator[list[Change]]:
    """Step by step, what the switch has in each slot where the MAC table has something else."""
    sources, destinations = found[p4.SOURCE_MAC], found[p4.DESTINATION_MAC]
    accounted, entries_of = 0, learned.entries_of
    for stations in pieces(learned.stations, STATIONS_PER_STEP):
        differing: list[Change] = []
        for station in stations:
            if entries := entries_of(station):
                key, known, forward = entries
                source, destination = sources.get(key), destinations.get(station)
                accounted += (source is not None) + (destination is not None)
                if source != known and source != as_read(known):
                    differing.append((Slot(p4.SOURCE_MAC, key), source))
                if destination != forward:
                    differing.append((Slot(p4.DESTINATION_MAC, station), destination))
        yield differing
    for table, values in found.items() if accounted < len(sources) + len(destinations) else ():
        for keys in pieces(values, STATIONS_PER_STEP):
            slots = (Slot(table, key) for key in keys)
            yield [(slot, values[slot.key]) for slot in slots if not value_of(learned, slot)]
