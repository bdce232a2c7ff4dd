"""Feeds the MAC table with digests, no faster than the switch takes its entries."""

from collections.abc import Mapping, Set

from controller.compiler.program import Program, Slot
from controller.config.service_model import BridgeConfig
from controller.fdb.queue import DigestQueue, SourceMac
from controller.fdb.table import MacTable, Policy
from controller.link.reconciler import Reconciler
from controller.model.pseudowire import MacWithdrawal

BACKLOG = 4000  # writes; digests wait beyond this, where they can be served fairly


class Fdb:
    """The forwarding database of every VSI, kept in step with the switch."""

    def __init__(self, capacity: int, reconciler: Reconciler) -> None:
        self.table = MacTable(capacity)
        self.queue = DigestQueue()
        self._reconciler = reconciler

    def source_seen(self, source: SourceMac, now: float) -> None:
        if self.queue or self._reconciler.pending >= BACKLOG:
            self.queue.add(source)
        else:
            self.learn(source, now)

    def drain(self, now: float) -> None:
        while self.queue and (room := BACKLOG - self._reconciler.pending) > 0:
            sources = [self.queue.take() for _ in range(min(len(self.queue), 1 + room // 2))]
            learn = self.table.learn
            self._reconciler.apply(
                [
                    change
                    for vsi, vlan, mac, port in sources
                    for change in learn(vsi, vlan, mac, port, now)
                ]
            )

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
        found = [each for each in self.table.of_vsi(vsi) if mac in (None, each.mac)]
        for each in found:
            self._reconciler.apply(self.table.forget((vsi, each.vlan, each.mac)))
        return len(found)

    def macs_on(self, vsi: int | None, logical_ports: Set[int]) -> tuple[int, ...]:
        found = self.table.of_vsi(vsi) if vsi and logical_ports else ()
        return tuple(sorted({each.mac for each in found if each.logical_port in logical_ports}))

    def withdraw(self, vsi: int, sender: int, withdrawal: MacWithdrawal) -> None:
        """Acts on a MAC withdrawal from that logical port (RFC 4762 section 6.2.1, RFC 7361)."""
        listed = set(withdrawal.macs)
        of_sender = bool(listed) or withdrawal.from_sender
        for each in list(self.table.of_vsi(vsi)):
            if (each.logical_port == sender) == of_sender and (not listed or each.mac in listed):
                self._reconciler.apply(self.table.forget((vsi, each.vlan, each.mac)))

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
