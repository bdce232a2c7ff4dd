"""The core's entries in the switch, and which paths can be used just now."""

from collections.abc import Set

from bgp import IPAddress
from controller.compiler import pipeline as p4
from controller.compiler.core import compile_core, compile_termination
from controller.compiler.describe import describe_slot
from controller.compiler.program import Program, Slot
from controller.config.model import Config
from controller.edge.resources import Pools
from controller.link.reconciler import Reconciler
from controller.services.core import Core
from controller.services.model import Path


class Transport:
    """Methods that return a bool say whether any path may have changed."""

    def __init__(self, pools: Pools, reconciler: Reconciler) -> None:
        self.down_ports: Set[int] = frozenset()
        self.termination: Program = {}  # what every pseudowire needs in order to receive
        self._pools = pools
        self._reconciler = reconciler
        self._settings: object = None
        self._program: Program = {}
        self._refused: dict[Slot, str] = {}

    def configure(self, config: Config, now: float) -> bool:
        """Also tries again for ids that it could not get before."""
        settings = config.core_ports, config.local_tunnel_labels, config.tunnels, config.transit
        if settings == self._settings and self._core.complete:
            return False
        self._settings = settings
        self._core: Core = Core(config, self._pools.tunnels, self._pools.logical_ports, now)
        old, self._program = self._program, compile_core(self._core)
        self.termination = compile_termination(self._core)
        self._reconciler.replace(old, self._program)
        return True

    @property
    def is_cut_off(self) -> bool:
        return bool(self._core.ports) and self._core.ports.keys() <= self.down_ports

    def path_to(self, pe: IPAddress) -> Path | str:
        path = self._core.path_to(pe, self.down_ports)
        for slot, reason in self._refused.items():
            if isinstance(path, Path) and (slot == p4.TUNNEL(path.id) or slot in self.termination):
                return f"refused by the switch: {reason}, for {describe_slot(slot)}"
        return path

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
