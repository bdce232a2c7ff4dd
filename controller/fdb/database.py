"""Feeds the MAC table with digests, no faster than the switch takes its entries."""

from collections.abc import Iterable, Mapping, Set

from controller.compiler.program import Program, Slot
from controller.config.service_model import BridgeConfig
from controller.fdb.queue import DigestQueue, SourceMac
from controller.fdb.table import MacEntry, MacTable, Policy
from controller.link.reconciler import Reconciler
from controller.model.pseudowire import MacWithdrawal

BACKLOG = 4000  # writes, shared among the busy VSIs; digests wait beyond this
SMALLEST_BACKLOG = 8  # of one VSI
SOURCES_PER_TURN = 1000


class Fdb:
    """The forwarding database of every VSI, kept in step with the switch."""

    def __init__(self, capacity: int, reconciler: Reconciler) -> None:
        self.table = MacTable(capacity)
        self.queue = DigestQueue()
        self._reconciler = reconciler

    def source_seen(self, source: SourceMac, now: float) -> None:
        vsi, reconciler = source[0], self._reconciler
        is_behind = reconciler.pending >= BACKLOG and reconciler.pending_macs(vsi) >= self._share
        if is_behind or vsi in self.queue:
            self.queue.add(source)
        else:
            self.learn(source, now)

    def drain(self, now: float) -> None:
        """Learns from the queue, for each VSI in turn as far as its share of the backlog goes."""
        if not self.queue:
            return
        share, sources, learn = self._share, list[SourceMac](), self.table.learn
        for vsi in self.queue.vsis():
            if (left := SOURCES_PER_TURN - len(sources)) <= 0:
                break
            room = (share - self._reconciler.pending_macs(vsi) + 1) // 2  # two writes for each
            sources += self.queue.take(vsi, min(room, left))
        self._reconciler.apply(
            [each for vsi, vlan, mac, port in sources for each in learn(vsi, vlan, mac, port, now)]
        )

    @property
    def can_drain(self) -> bool:
        """Whether some digest waits that no write is ahead of."""
        return any(not self._reconciler.pending_macs(vsi) for vsi in self.queue.vsis())

    @property
    def _share(self) -> int:
        busy = max(len(self._reconciler.busy_vsis), self.queue.vsi_count, 1)
        return max(BACKLOG // busy, SMALLEST_BACKLOG)

    def learn(self, source: SourceMac, now: float) -> None:
        vsi, vlan, mac, logical_port = source
        self._reconciler.apply(self.table.learn(vsi, vlan, mac, logical_port, now))

    def adopt(self, sources: list[SourceMac], held: Program, now: float) -> None:
        """Learns, and uses up, sources that were found in the switch. The reconciler must adopt
        `held` next. Each entry's copy there is let go at once, as two of each would not fit."""
        sources.reverse()
        while sources:
            vsi, vlan, mac, logical_port = sources.pop()
            for slot, value in self.table.learn(vsi, vlan, mac, logical_port, now):
                if value is not None and held.get(slot) == value:
                    del held[slot]
                    held[slot] = self._reconciler.wanted[slot] = value
                else:
                    self._reconciler.apply([(slot, value)])

    def source_idle(self, source: SourceMac) -> None:
        self._reconciler.apply(self.table.expire(*source))

    def write_refused(self, slot: Slot) -> None:
        vsi, vlan, mac = slot.key[:3]
        self._reconciler.apply(self.table.forget((vsi, vlan, mac)))

    def clear(self, vsi: int, mac: int | None = None) -> int:
        """Forgets that address, or all. Returns how many entries that was."""
        return self._forget(
            vsi, self.table.of_vsi(vsi) if mac is None else self.table.find(vsi, mac)
        )

    def macs_on(self, vsi: int | None, logical_ports: Set[int]) -> tuple[int, ...]:
        found = (each for port in logical_ports for each in self.table.stations(vsi or 0, port))
        return tuple(sorted({mac for _, _, mac in found}))

    def withdraw(self, vsi: int, sender: int, withdrawal: MacWithdrawal) -> None:
        """Acts on a MAC withdrawal from that logical port (RFC 4762 section 6.2.1, RFC 7361)."""
        if withdrawal.macs:
            found = (each for mac in set(withdrawal.macs) for each in self.table.find(vsi, mac))
            self._forget(vsi, (each for each in found if each.logical_port == sender))
            return
        for port in self.table.occupied_ports(vsi):
            if (port == sender) == withdrawal.from_sender:
                self.flush(vsi, port)

    def configure(self, vsi: int, config: BridgeConfig, limits: Mapping[int, int | None]) -> None:
        """Lets a VSI learn on these logical ports alone, each up to its limit."""
        static = frozenset(each for circuit in config.circuits for each in circuit.static_macs)
        policy = Policy(
            config.qualified_learning, config.mac_aging, config.mac_limit, config.mac_flap, static
        )
        self._reconciler.apply(self.table.configure(vsi, policy, limits))

    def flush(self, vsi: int, logical_port: int) -> None:
        self._reconciler.apply(self.table.flush(vsi, logical_port))

    def remove(self, vsi: int | None) -> None:
        if vsi is not None:
            self._reconciler.apply(self.table.remove(vsi))

    def _forget(self, vsi: int, entries: Iterable[MacEntry]) -> int:
        stations = [(vsi, each.vlan, each.mac) for each in entries]
        self._reconciler.apply([change for each in stations for change in self.table.forget(each)])
        return len(stations)
