"""The core's entries in the switch, and which paths can be used just now."""

from collections.abc import Callable, Container, Iterable, Mapping, Set
from ipaddress import IPv4Network

from bgp import IPAddress, LabelledRoute, RouteTarget
from controller.compiler import pipeline as p4
from controller.compiler.core import compile_core, compile_neighbor, compile_termination, slots_of
from controller.compiler.describe import describe_slot
from controller.compiler.program import Program, Slot
from controller.config.model import Config, Tunnel
from controller.config.service_model import Signalling
from controller.edge.kept import Kept
from controller.edge.learned import Learned, Learner
from controller.edge.resources import Pools
from controller.link.reconciler import Reconciler
from controller.services.advertisement import Advertisement
from controller.services.core import Core
from controller.services.label_spaces import LabelSpaces
from controller.services.labelled import LabelledHop
from controller.services.model import OWN_LABEL_SPACE, Neighbor, Path
from controller.services.wires import Peer

# The BGP next hops, and the LDP and L2TP peers, to which a tunnel is wanted.
Needs = Callable[[], tuple[Set[IPAddress], Set[Peer]]]


class Transport:
    """Methods that return a bool say whether any path may have changed."""

    def __init__(self, pools: Pools, reconciler: Reconciler, kept: Kept[LabelledHop]) -> None:
        self.down_ports: Set[int] = frozenset()
        self.termination: Program = {}  # what every pseudowire needs in order to receive
        self.learner = Learner(kept, pools.labels)
        self.learned = Learned()
        self.must_learn = True
        self._pools = pools
        self._reconciler = reconciler
        self._settings: object = None
        self._program: Program = {}
        self._refused: dict[Slot, str] = {}
        self._may_advertise, self._was_ready = True, False

    def configure(self, config: Config, needs: Needs, now: float) -> bool:
        settings = (
            (config.core_ports, config.local_tunnel_labels, config.transit, config.ip_routes),
            (config.tunnels, config.switches_labels, config.ldp, config.ldp_transit),
            LabelSpaces.of(config),
        )
        if settings == self._settings:
            return False
        self._settings, self._config = settings, config
        self.learner.configure(config)
        self._learn(needs, now)
        self._build(now)
        return True

    def retry(self, needs: Needs, now: float) -> bool:
        """For the ids and labels that it could not get before."""
        if self.core.complete and not self.learner.starved:
            return False
        self._learn(needs, now)
        self._build(now)
        return True

    def labelled_changed(self, prefix: IPv4Network, paths: Iterable[LabelledRoute]) -> None:
        if prefix.num_addresses == 1:
            self.learner.labelled_changed(prefix.network_address, paths)
            self.must_learn = True

    def discard_restored(self, held: Program | None = None) -> None:
        """With `held`, only those that the switch lacks."""
        learner = self.learner
        if held is None and learner.needed_before:
            learner.needed_before, self.must_learn = set(), True
        for hop in list(learner.kept.restored.values()):
            path = self.core.path_to(hop.to, frozenset())
            slots = slots_of(path) if isinstance(path, Path) else ()
            if held is None or not slots or any(held.get(s) != self._program[s] for s in slots):
                del learner.kept.restored[hop.to]
                self.must_learn = True

    def follow(self, needs: Needs, now: float) -> set[IPAddress]:
        """Learns again. Returns the routers whose tunnel has changed."""
        old = self.learned
        self._learn(needs, now)
        changed = old.differences(self.learned)
        if changed or old.transit != self.learned.transit:
            self._build(now)
        return changed

    def prefix_labels(
        self, advertised: Mapping[IPv4Network, int], switch_ready: bool
    ) -> dict[IPv4Network, int] | None:
        """For LDP to advertise; None if nothing can have changed. Each waits for the switch."""
        if not (self._may_advertise or switch_ready != self._was_ready):
            return None
        self._was_ready, self._may_advertise = switch_ready, not self._reconciler.only_macs_pending
        labels = self.learner.own_prefixes()
        for to, transit in self.learned.transit.items() if switch_ready else ():
            prefix, slot = IPv4Network(to), p4.LABEL(OWN_LABEL_SPACE, transit.label)
            if (neighbor := self.core.transit.get(transit)) is None:
                continue
            slots = {slot, *slots_of(neighbor.path), *compile_neighbor(neighbor)}
            is_held = advertised.get(prefix) == transit.label or all(
                map(self._reconciler.holds, slots)
            )
            if is_held and not self._refusal(slots):
                labels[prefix] = transit.label
        return labels

    @property
    def is_cut_off(self) -> bool:
        return bool(self.core.ports) and self.core.ports.keys() <= self.down_ports

    def path_to(self, pe: IPAddress) -> Path | str:
        if isinstance(fault := self.learned.tunnels.get(pe), str):
            return fault
        return self._unless_refused(self.core.path_to(pe, self.down_ports))

    def path_to_site(self, exports: frozenset[RouteTarget], remote: Advertisement) -> Path | str:
        """For a service with these targets."""
        if isinstance(path := self.path_to(remote.next_hop), str):
            return path
        return (
            self.core.label_spaces.way_fault(remote.next_hop, remote.provenance, path, exports)
            or path
        )

    def path_for(self, peer: Peer) -> Path | str:
        if peer.signalling is not Signalling.L2TP:
            return self.path_to(peer.address)
        tunnel = self.learned.ip_tunnels.get(peer.address, f"no tunnel to {peer.address} yet")
        if isinstance(tunnel, str):
            return tunnel
        path = self.path_of(tunnel)
        return f"no tunnel to {peer.address}: {path}" if isinstance(path, str) else path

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
        self._refused[slot], self._may_advertise = reason, True
        return is_new

    def clear_refusals(self) -> bool:
        """Of the entries that have got in since, or are no longer wanted."""
        over = [s for s in self._refused if self._reconciler.holds(s) or s not in self._program]
        for slot in over:
            del self._refused[slot]
            self._may_advertise = True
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

    def _learn(self, needs: Needs, now: float) -> None:
        self.must_learn = False
        self.learned = self.learner.learn(*needs(), self.down_ports, now)

    def _build(self, now: float) -> None:
        learned, pools = self.learned, self._pools
        found = (*learned.tunnels.values(), *learned.ip_tunnels.values())
        tunnels, transit = (t for t in found if isinstance(t, Tunnel)), learned.transit.values()
        self.core: Core = Core(
            self._config, tunnels, transit, pools.tunnels, pools.logical_ports, now
        )
        old, self._program = self._program, compile_core(self.core)
        self.termination = compile_termination(self.core)
        self._reconciler.replace(old, self._program)
        self._may_advertise = True
