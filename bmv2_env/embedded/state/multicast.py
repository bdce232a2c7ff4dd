"""The replication engine, with bmv2's limits and its habit of outliving a pipeline."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bmv2_env.embedded.errors import TargetError


@dataclass(frozen=True)
class MulticastLimits:
    """Each distinct replica id in a group is a node, which takes one L1 and one L2 entry."""

    groups: int = 4096
    l1_entries: int = 4096
    l2_entries: int = 8192


class Copy(NamedTuple):
    port: int
    replica_id: int


class ReplicationEngine:
    def __init__(self, limits: MulticastLimits) -> None:
        self.copies: dict[int, tuple[Copy, ...]] = {}
        self.limits = limits
        self.mirrors: list[Callable[[int, Sequence[Copy]], None]] = []
        """Each is told a group's new copies first, and may refuse them with `TargetError`."""
        self._free_nodes = min(limits.l1_entries, limits.l2_entries)
        self._nodes: dict[int, set[int]] = {}
        self._orphans: dict[int, tuple[Copy, ...]] = {}

    def create(self, group: int, copies: Collection[Copy]) -> None:
        if len(self.copies) >= self.limits.groups:
            raise TargetError("no multicast group is free")
        self._nodes[group] = set()
        try:
            self.modify(group, copies)
        except TargetError:
            self.delete(group)
            raise

    def modify(self, group: int, copies: Collection[Copy]) -> None:
        old, new = self._nodes[group], {copy.replica_id for copy in copies}
        # New nodes are made before old ones are freed.
        if len(new - old) > self._free_nodes:
            raise TargetError("too few multicast nodes are free")
        all_copies = (*self._orphans.get(group, ()), *copies)
        for mirror in self.mirrors:
            mirror(group, all_copies)
        self._free_nodes += len(old) - len(new)
        self._nodes[group] = new
        self.copies[group] = all_copies

    def delete(self, group: int) -> None:
        for mirror in self.mirrors:
            mirror(group, ())
        self._free_nodes += len(self._nodes.pop(group))
        self._orphans.pop(group, None)
        self.copies.pop(group, None)

    def orphan_all(self) -> None:
        """What a pipeline push does: the copies are still made, and their nodes never freed."""
        self._orphans = dict(self.copies)
        self._nodes.clear()
