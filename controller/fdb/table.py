"""The MAC addresses of every VSI."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.compiler import pipeline as p4
from controller.compiler.program import Action, Change, Slot
from controller.config.service_model import FlapDamping
from controller.fdb.damping import Damper

Station = tuple[int, int, int]  # VSI, VLAN and MAC: the key of a destination entry

# A VSI with no limit of its own may hold this many entries for each one that is still free.
# So one that is flooded with addresses leaves a ninth of the room to the others.
ENTRIES_PER_FREE_ONE = 8


class Policy(NamedTuple):
    """How one VSI learns."""

    qualified: bool = False
    aging: int = 0
    limit: int | None = None
    damping: FlapDamping = FlapDamping()
    static: frozenset[tuple[int, int]] = frozenset()  # VLANs and MACs that are never learned


class MacEntry(NamedTuple):
    """A learned MAC, as `show macs` lists it."""

    vlan: int
    mac: int
    logical_port: int
    damped: bool


@dataclass(slots=True)
class _Port:
    """The MACs behind one logical port."""

    logical_port: int
    forward: Action
    limit: int | None = None
    stations: dict[Station, None] = field(default_factory=dict)  # half the size of a set


@dataclass(slots=True)
class _Bridge:
    """One VSI's part of the table."""

    vsi: int  # one object for all its stations, where each digest has its own
    policy: Policy
    known: Action
    ports: dict[int, _Port] = field(default_factory=dict)
    count: int = 0
    vlans: set[int] = field(default_factory=set)  # that it has ever learned in, but for 0


class MacTable:
    """Learning, moves, limits and ageing. A method returns the changes to the switch's entries."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._static = 0
        self._bridges: dict[int, _Bridge] = {}
        self._stations: dict[Station, _Port] = {}
        self.damper = Damper()

    def __len__(self) -> int:
        """The MACs that were learned, and not configured."""
        return len(self._stations)

    def count(self, vsi: int) -> int:
        return self._bridges[vsi].count if vsi in self._bridges else 0

    def configure(self, vsi: int, policy: Policy, limits: Mapping[int, int | None]) -> list[Change]:
        """Says how a VSI learns from now on, and on which logical ports. Flushes the others."""
        known = p4.KNOWN_SOURCE(idle_timeout=policy.aging)
        bridge = self._bridges.setdefault(vsi, _Bridge(vsi, Policy(policy.qualified), known))
        changes: list[Change] = []
        for number in list(bridge.ports):
            if number not in limits or policy.qualified != bridge.policy.qualified:
                changes += self.flush(vsi, number)
                del bridge.ports[number]
        for vlan, mac in policy.static - bridge.policy.static:
            changes += self.forget((vsi, vlan, mac))
        for number, limit in limits.items():
            if number not in bridge.ports:
                bridge.ports[number] = _Port(number, p4.TO_LOGICAL_PORT(number))
            port = bridge.ports[number]
            port.limit = limit
            if known != bridge.known:
                changes += [(p4.SOURCE_MAC(*each, number), known) for each in port.stations]
        self._static += len(policy.static) - len(bridge.policy.static)
        bridge.policy, bridge.known = policy, known
        return changes

    def remove(self, vsi: int) -> list[Change]:
        changes = self.configure(vsi, Policy(), {})
        del self._bridges[vsi]
        return changes

    def learn(self, vsi: int, vlan: int, mac: int, logical_port: int, now: float) -> list[Change]:
        """Takes a digest, which may be a repeat, or older than the last change of ports."""
        bridge = self._bridges.get(vsi)
        if bridge is None or (port := bridge.ports.get(logical_port)) is None:
            return []
        policy, station = bridge.policy, (bridge.vsi, vlan, mac)
        previous = self._stations.get(station)
        if port is previous or (vlan and not policy.qualified) or (vlan, mac) in policy.static:
            return []
        if previous and not self.damper.allows_move(station, policy.damping, now):
            return []
        if port.limit is not None and len(port.stations) >= port.limit:
            return self.forget(station)  # wherever it was, it is no longer there
        changes: list[Change] = []
        if previous is None:
            if self.lack_of_room(vsi):
                return []
            bridge.count += 1
            if vlan:
                bridge.vlans.add(vlan)
        else:
            del previous.stations[station]
            changes.append((p4.SOURCE_MAC(*station, previous.logical_port), None))
        self._stations[station] = port
        port.stations[station] = None
        changes.append((p4.SOURCE_MAC(*station, port.logical_port), bridge.known))
        changes.append((Slot(p4.DESTINATION_MAC, station), port.forward))
        return changes

    def expire(self, vsi: int, vlan: int, mac: int, logical_port: int) -> list[Change]:
        """Takes an idle notice. One for the port that a station has since left means nothing."""
        port = self._stations.get((vsi, vlan, mac))
        return self.forget((vsi, vlan, mac)) if port and port.logical_port == logical_port else []

    def flush(self, vsi: int, logical_port: int) -> list[Change]:
        stations = list(self._bridges[vsi].ports[logical_port].stations)
        return [change for station in stations for change in self.forget(station)]

    def forget(self, station: Station) -> list[Change]:
        port = self._stations.pop(station, None)
        if port is None:
            return []
        del port.stations[station]
        self._bridges[station[0]].count -= 1
        return [
            (p4.SOURCE_MAC(*station, port.logical_port), None),
            (p4.DESTINATION_MAC(*station), None),
        ]

    def of_vsi(self, vsi: int) -> Iterator[MacEntry]:
        for port in self._bridges[vsi].ports.values() if vsi in self._bridges else ():
            for station in port.stations:
                yield MacEntry(*station[1:], port.logical_port, self.damper.holds(station))

    def find(self, vsi: int, mac: int) -> Iterator[MacEntry]:
        """The entries of one address, of which qualified learning has one for each VLAN."""
        for vlan in (0, *sorted(self._bridges[vsi].vlans)) if vsi in self._bridges else ():
            if port := self._stations.get(station := (vsi, vlan, mac)):
                yield MacEntry(vlan, mac, port.logical_port, self.damper.holds(station))

    def occupied_ports(self, vsi: int) -> list[int]:
        ports = self._bridges[vsi].ports.values() if vsi in self._bridges else ()
        return [each.logical_port for each in ports if each.stations]

    def stations(self, vsi: int, logical_port: int) -> Iterable[Station]:
        port = self._bridges[vsi].ports.get(logical_port) if vsi in self._bridges else None
        return port.stations if port else ()

    def lack_of_room(self, vsi: int) -> str | None:
        """Why a new address would not be learned in this VSI."""
        bridge, free = self._bridges[vsi], self._capacity - self._static - len(self._stations)
        if free <= 0:
            return "the switch's MAC table is full"
        if (limit := bridge.policy.limit) is not None:
            return f"the service is at its mac_limit of {limit}" if bridge.count >= limit else None
        if bridge.count >= ENTRIES_PER_FREE_ONE * free:
            return "the service has had its share of the switch's MAC table"
        return None
