"""Learned MACs, as the link sees them. They are most of a switch's entries, so the reconciler
keeps one only while it is being written. At rest, the switch holds what the MAC table says."""

from collections.abc import Callable, Collection, Iterator
from functools import cache
from itertools import chain, islice
from typing import Protocol

from controller.compiler import pipeline as p4
from controller.compiler.program import Action, Change, Program, Slot, Table, Tier, Value
from controller.steps import pieces

STATIONS_PER_STEP = 10_000

Key = tuple[int, ...]
MacChange = tuple[Slot, Action | None, Action | None]  # with the old value, and the new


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


class FoundMacs:
    """The MAC entries that a read of the switch has found. Add the destinations first.

    A source entry on its destination's logical port is kept with it, and so takes no room.
    """

    def __init__(self) -> None:
        self.stations: dict[Key, tuple[Value | None, Value]] = {}  # source and destination
        self.lone_sources: dict[Key, Value] = {}
        self._pair = cache(lambda source, destination: (source, destination))

    def add(self, slot: Slot, value: Value) -> None:
        table, key = slot
        if table is p4.DESTINATION_MAC:
            self.stations[key] = self._pair(None, value)
        elif (pair := self.stations.get(station := key[:3])) and port_of(pair[1]) == key[3]:
            self.stations[station] = self._pair(value, pair[1])
        else:
            self.lone_sources[key] = value

    def get(self, slot: Slot) -> Value | None:
        table, key = slot
        source, destination = self.stations.get(key[:3], (None, None))
        if table is p4.DESTINATION_MAC:
            return destination
        return source if port_of(destination) == key[3] else self.lone_sources.get(key)

    def slots_of(self, station: Key) -> Iterator[Slot]:
        source, destination = self.stations[station]
        yield Slot(p4.DESTINATION_MAC, station)
        if source is not None:
            yield p4.SOURCE_MAC(*station, port_of(destination) or 0)


def port_of(destination: Value | None) -> int | None:
    return destination[1][0] if isinstance(destination, Action) and destination[1] else None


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
    macs = FoundMacs()
    for table in (p4.DESTINATION_MAC, p4.SOURCE_MAC):
        for slot in [each for each in entries if each.table is table]:
            macs.add(slot, entries[slot])
    return {s: value for s, value in entries.items() if s.table.tier is not Tier.MAC}, macs


def differences(
    learned: LearnedMacs, found: FoundMacs, as_read: Callable[[Value | None], Value | None]
) -> Iterator[list[Change]]:
    """Step by step, what the switch has in each slot where the MAC table has something else."""
    matched, entries_of = 0, learned.entries_of
    for stations in pieces(learned.stations, STATIONS_PER_STEP):
        differing: list[Change] = []
        for station in stations:
            if not (entries := entries_of(station)):
                continue
            key, known, forward = entries
            if found.stations.get(station) == (as_read(known), forward):
                matched += 1
                continue
            for slot in (Slot(p4.SOURCE_MAC, key), Slot(p4.DESTINATION_MAC, station)):
                if (value := found.get(slot)) != as_read(value_of(learned, slot)):
                    differing.append((slot, value))
        yield differing
    unmatched = found.stations if matched < len(found.stations) else ()
    lone = (Slot(p4.SOURCE_MAC, key) for key in found.lone_sources)
    slots = chain(lone, chain.from_iterable(map(found.slots_of, unmatched)))
    while some := list(islice(slots, STATIONS_PER_STEP)):
        yield [(slot, found.get(slot)) for slot in some if not value_of(learned, slot)]
