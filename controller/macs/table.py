"""The MAC addresses of every VSI."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.compiler import pipeline as p4
from controller.compiler.program import Action, Change

Station = tuple[int, int, int]  # VSI, VLAN and MAC: the key of a destination entry


class Learned(NamedTuple):
    vlan: int
    mac: int
    logical_port: int


@dataclass(slots=True)
class _Port:
    logical_port: int
    vsi: int
    qualified: bool
    known: Action
    forward: Action
    stations: set[Station] = field(default_factory=set)


class MacTable:
    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._ports: dict[int, dict[int, _Port]] = {}  # by VSI, then logical port
        self._stations: dict[Station, _Port] = {}

    def __len__(self) -> int:
        return len(self._stations)

    def set_ports(
        self, vsi: int, logical_ports: Iterable[int], qualified: bool, aging: int
    ) -> list[Change]:
        """Says where a VSI learns from now on, and flushes the ports that are gone."""
        changes: list[Change] = []
        known = p4.KNOWN_SOURCE(idle_timeout=aging)
        before = self._ports.pop(vsi, {})
        after = {}
        for number in logical_ports:
            if number not in before or before[number].qualified != qualified:
                after[number] = _Port(number, vsi, qualified, known, p4.TO_LOGICAL_PORT(number))
                continue
            port = after[number] = before.pop(number)
            if port.known != known:
                port.known = known
                changes += [(p4.SOURCE_MAC(*each, number), known) for each in port.stations]
        for port in before.values():
            for station in list(port.stations):
                changes += self.forget(station)
        if after:
            self._ports[vsi] = after
        return changes

    def learn(self, vsi: int, vlan: int, mac: int, logical_port: int) -> list[Change]:
        """Takes a digest, which may be a repeat, or older than the last change of ports."""
        port = self._ports.get(vsi, {}).get(logical_port)
        station = (vsi, vlan, mac)
        previous = self._stations.get(station)
        if port is None or port is previous or (vlan and not port.qualified):
            return []
        changes: list[Change] = []
        if previous:
            previous.stations.remove(station)
            changes.append((p4.SOURCE_MAC(*station, previous.logical_port), None))
        elif len(self._stations) >= self._capacity:
            return []
        self._stations[station] = port
        port.stations.add(station)
        changes.append((p4.SOURCE_MAC(*station, logical_port), port.known))
        changes.append((p4.DESTINATION_MAC(*station), port.forward))
        return changes

    def expire(self, vsi: int, vlan: int, mac: int, logical_port: int) -> list[Change]:
        """Takes an idle notice. One for the port that a station has since left means nothing."""
        port = self._stations.get((vsi, vlan, mac))
        return self.forget((vsi, vlan, mac)) if port and port.logical_port == logical_port else []

    def forget(self, station: Station) -> list[Change]:
        port = self._stations.pop(station, None)
        if port is None:
            return []
        port.stations.remove(station)
        return [
            (p4.SOURCE_MAC(*station, port.logical_port), None),
            (p4.DESTINATION_MAC(*station), None),
        ]

    def of_vsi(self, vsi: int) -> Iterator[Learned]:
        for port in self._ports.get(vsi, {}).values():
            for _, vlan, mac in port.stations:
                yield Learned(vlan, mac, port.logical_port)
