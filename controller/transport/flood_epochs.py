"""Keeps a flood from leaving twice as its tunnel moves, by the old port and then by the new.

Ingress stamps each flood with the epoch. A move ends the epoch, and the new port takes only floods
of later ones, however long a copy has waited in its queue.
"""

from collections.abc import Iterable

from controller.compiler import pipeline as p4
from controller.compiler.core import EPOCH_SLOT, exit_slot
from controller.compiler.program import Program, arguments_of
from controller.model.paths import FIRST_EPOCH, LAST_EPOCH, Epochs, Path


class FloodEpochs:
    """The current epoch, and each tunnel's port and last move."""

    def __init__(self) -> None:
        self._current = FIRST_EPOCH
        self._ports: dict[int, int] = {}
        self._moved_in: dict[int, int] = {}

    def follow(self, paths: Iterable[Path]) -> Epochs:
        """Notes where these tunnels are now."""
        ports = {each.id: each.core_port.port for each in paths}
        if moved := [tunnel for tunnel, n in ports.items() if self._ports.get(tunnel, n) != n]:
            if self._current >= LAST_EPOCH:
                self._current, self._moved_in = FIRST_EPOCH, {}
            self._moved_in |= dict.fromkeys(moved, self._current)
            self._current += 1
        self._ports |= ports
        return Epochs(self._current, dict(self._moved_in))

    def adopt(self, held: Program, paths: Iterable[Path]) -> None:
        """Carries on from what a switch holds, so that a restart rewrites nothing."""
        stamp = arguments_of(held.get(EPOCH_SLOT)).get("epoch", FIRST_EPOCH)
        self._current = max(self._current, min(stamp, LAST_EPOCH))
        for path in paths:
            pointer = arguments_of(held.get(p4.TUNNEL_PORT(path.id)))
            port = self._ports[path.id] = pointer.get("port", path.core_port.port)
            moved_in = arguments_of(held.get(exit_slot(path, port))).get("moved_in")
            if moved_in is not None and moved_in < self._current:
                self._moved_in[path.id] = moved_in
