"""The core's entries in the switch, and which paths can be used just now."""

from collections.abc import Container, Iterable, Set
from ipaddress import IPv4Address, IPv4Network

from bgp import IPAddress, LabelledRoute
from controller.compiler.core import compile_core, compile_neighbor, compile_termination, slots_of
from controller.compiler.describe import describe_slot
from controller.compiler.program import Program, Slot
from controller.config.model import Config, Tunnel
from controller.edge.kept import Kept
from controller.edge.resources import Pools
from controller.link.reconciler import Reconciler
from controller.services.core import Core, TunnelTable
from controller.services.labelled import LabelledHop, first_usable, hop_of
from controller.services.model import Neighbor, Path


class Transport:
    """Methods that return a bool say whether any path may have changed."""

    def __init__(self, pools: Pools, reconciler: Reconciler, kept: Kept[LabelledHop]) -> None:
        self.down_ports: Set[int] = frozenset()
        self.termination: Program = {}  # what every pseudowire needs in order to receive
        self.kept = kept
        # By the PE that they lead to: a tunnel, or why its labelled routes give none.
        self.learned: dict[IPAddress, Tunnel | str] = {}
        self.must_learn = True
        self.heard: dict[IPv4Address, list[LabelledHop]] = {}
        # The routes that needed these before a restart may be ones that are not saved.
        self._needed_before = set(kept.restored)
        self._pools = pools
        self._reconciler = reconciler
        self._settings: object = None
        self._program: Program = {}
        self._refused: dict[Slot, str] = {}

    def configure(self, config: Config, next_hops: Container[IPAddress], now: float) -> bool:
        """Also tries again for ids that it could not get before."""
        ports, labels = config.core_ports, config.local_tunnel_labels
        settings = ports, labels, config.tunnels, config.transit, config.relays
        if settings == self._settings and self.core.complete:
            return False
        self._settings, self._config = settings, config
        self._configured = TunnelTable(config.tunnels)
        self.learned = self._learn(next_hops)
        self._build(now)
        return True

    def labelled_changed(self, prefix: IPv4Network, paths: Iterable[LabelledRoute]) -> None:
        if prefix.num_addresses == 1:
            to, self.must_learn = prefix.network_address, True
            self.heard.pop(to, None)
            if hops := [hop for hop in map(hop_of, paths) if hop]:
                self.heard[to] = hops
                self.kept.restored.pop(to, None)

    def discard_restored(self, held: Program | None = None) -> None:
        """With `held`, only those that the switch lacks."""
        if held is None and self._needed_before:
            self._needed_before, self.must_learn = set(), True
        for hop in list(self.kept.restored.values()):
            path = self.core.path_to(hop.to, frozenset())
            slots = slots_of(path) if isinstance(path, Path) else ()
            if held is None or not slots or any(held.get(s) != self._program[s] for s in slots):
                del self.kept.restored[hop.to]
                self.must_learn = True

    def follow(self, next_hops: Container[IPAddress], now: float) -> set[IPAddress]:
        """Learns the tunnels to these next hops alone. Returns those whose tunnel has changed."""
        old, self.learned = self.learned, self._learn(next_hops)
        changed = {to for to, _ in old.items() ^ self.learned.items()}
        if changed:
            self._build(now)
        return changed

    @property
    def is_cut_off(self) -> bool:
        return bool(self.core.ports) and self.core.ports.keys() <= self.down_ports

    def path_to(self, pe: IPAddress) -> Path | str:
        if isinstance(fault := self.learned.get(pe), str):
            return fault
        return self._unless_refused(self.core.path_to(pe, self.down_ports))

    def path_of(self, tunnel: Tunnel) -> Path | str:
        return self._unless_refused(self.core.path_of(tunnel, self.down_ports))

    def neighbor(self, next_hop: IPAddress) -> Neighbor | str:
        if isinstance(path := self.path_to(next_hop), str):
            return path
        if (neighbor := self.core.neighbors.get(path.id)) is None:
            return "no logical port is free in the switch"
        return (self._refused and self._refusal(compile_neighbor(neighbor))) or neighbor

    def add_refusal(self, slot: Slot, reason: str) -> bool:
        is_new = slot not in self._refused
        self._refused[slot] = reason
        return is_new

    def clear_refusals(self) -> bool:
        """Of the entries that have got in since, or are no longer wanted."""
        over = [s for s in self._refused if self._reconciler.holds(s) or s not in self._program]
        for slot in over:
            del self._refused[slot]
        return bool(over)

    def _unless_refused(self, path: Path | str) -> Path | str:
        if isinstance(path, Path) and self._refused:
            return self._refusal({*slots_of(path), *self.termination}) or path
        return path

    def _refusal(self, slots: Container[Slot]) -> str | None:
        for slot, reason in self._refused.items():
            if slot in slots:
                return f"refused by the switch: {reason}, for {describe_slot(slot)}"
        return None

    def _learn(self, next_hops: Container[IPAddress]) -> dict[IPAddress, Tunnel | str]:
        self.must_learn = False
        known = {hop.to: [hop] for hop in self.kept.restored.values()} | self.heard
        learned: dict[IPAddress, Tunnel | str] = {}
        chosen = {}
        for to, hops in known.items():
            configured = self._configured.longest_match(to)
            is_needed = to in next_hops or to in self._needed_before
            if not is_needed or (configured and configured.to.num_addresses == 1):
                continue
            found = first_usable(hops, self._configured, self.down_ports)
            if isinstance(found, str):
                learned[to] = found
            else:
                chosen[to], learned[to] = found
        for hop in [*self.kept.in_use.values(), *chosen.values()]:
            self.kept.record(hop.to, chosen.get(hop.to))
        return learned

    def _build(self, now: float) -> None:
        tunnels = (each for each in self.learned.values() if isinstance(each, Tunnel))
        pools = self._pools
        self.core: Core = Core(self._config, tunnels, pools.tunnels, pools.logical_ports, now)
        old, self._program = self._program, compile_core(self.core)
        self.termination = compile_termination(self.core)
        self._reconciler.replace(old, self._program)
