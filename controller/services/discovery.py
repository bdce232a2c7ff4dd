"""Auto-discovery: which advertisements belong to which service."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from bgp import BlockKey, IPAddress, RouteTarget
from controller.services.advertisement import Advertisement

Paths = tuple[Advertisement, ...]


class Discovery:
    """Each method that changes something returns the targets that it touches."""

    def __init__(self) -> None:
        self._paths: dict[BlockKey, Paths] = {}  # best first; one for each PE and next hop
        self._keys: defaultdict[RouteTarget, dict[BlockKey, None]] = defaultdict(dict)
        # From before a restart. They count until their PE is heard from, or they are discarded.
        self.restored: set[Advertisement] = set()
        self.next_hops: Counter[IPAddress] = Counter()
        self.next_hops_changed = False  # until a reader clears it

    def __iter__(self) -> Iterator[Advertisement]:
        return (each for paths in self._paths.values() for each in paths)

    def update(self, key: BlockKey, received: Iterable[Advertisement]) -> set[RouteTarget]:
        """Takes all of a key's paths, best first."""
        ways: dict[tuple[IPAddress, IPAddress], Advertisement] = {}
        for each in received:
            ways.setdefault(_way(each), each)
        for old in self._paths.get(key, ()):
            if _way(old) in ways:
                self.restored.discard(old)
            elif old in self.restored:
                ways[_way(old)] = old
        if self.restored and not self.restored.isdisjoint(ways.values()):
            # The first path to come back must not displace the one that the switch is using.
            ways = {_way(old): old for old in self._paths[key] if _way(old) in ways} | ways
        return self._set(key, tuple(ways.values()))

    def restore(self, advertisements: Iterable[Advertisement]) -> None:
        for each in advertisements:
            paths = self._paths.get(each.block.key, ())
            if _way(each) not in map(_way, paths):
                self._set(each.block.key, (*paths, each))
                self.restored.add(each)

    def discard(self, restored: Iterable[Advertisement]) -> set[RouteTarget]:
        touched: set[RouteTarget] = set()
        for each in list(restored):
            self.restored.remove(each)
            key = each.block.key
            touched |= self._set(key, tuple(other for other in self._paths[key] if other != each))
        return touched

    def imported(self, targets: frozenset[RouteTarget]) -> list[Advertisement]:
        keys = {key for target in targets for key in self._keys.get(target, ())}
        found = (each for key in keys for each in self._paths[key])
        wanted = (each for each in found if not targets.isdisjoint(each.targets))
        return sorted(wanted, key=lambda each: (each.block.key, each.pe.packed))

    def _set(self, key: BlockKey, paths: Paths) -> set[RouteTarget]:
        old = self._paths.pop(key, ())
        before, after = _targets(old), _targets(paths)
        if paths:
            self._paths[key] = paths
        for target in before - after:
            del self._keys[target][key]
            if not self._keys[target]:
                del self._keys[target]
        for target in after:
            self._keys[target][key] = None
        self._count_next_hops(old, paths)
        # The same paths in another order have another best.
        return _targets(set(old) ^ set(paths)) or (after if old != paths else set())

    def _count_next_hops(self, old: Paths, new: Paths) -> None:
        for each in new:
            self.next_hops_changed |= each.next_hop not in self.next_hops
            self.next_hops[each.next_hop] += 1
        for each in old:
            self.next_hops[each.next_hop] -= 1
            if not self.next_hops[each.next_hop]:
                del self.next_hops[each.next_hop]
                self.next_hops_changed = True


def _way(advertisement: Advertisement) -> tuple[IPAddress, IPAddress]:
    return advertisement.pe, advertisement.next_hop


def _targets(paths: Iterable[Advertisement]) -> set[RouteTarget]:
    return {target for each in paths for target in each.targets}
