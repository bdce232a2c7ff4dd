"""One peer's share of the RIB."""

import asyncio
from collections import Counter
from collections.abc import Collection

from bgp.config import AddressFamily
from bgp.identifiers import RouteTarget
from bgp.kinds import KIND_OF, KINDS, kind_of
from bgp.policy import restricted
from bgp.rib import Rib
from bgp.route import AnyRoute, IPAddress, RouteKey

_SWEEP_BATCH = 256


class AdjRibIn:
    """Outlives a session, so that its routes can be held as stale, then leave a batch at a time.

    A route that the next session announces before the sweep reaches it never leaves.
    """

    def __init__(self, rib: Rib, peer: IPAddress) -> None:
        self._rib = rib
        self._peer = peer
        # Not sets, so that routes leave in the same order in every run.
        self._current: dict[RouteKey, None] = {}
        self._held: dict[RouteKey, None] = {}
        self._leaving: dict[RouteKey, None] = {}
        self._next_batch: asyncio.Handle | None = None

    def __len__(self) -> int:
        return len(self._current) + self.stale_count

    @property
    def current_count(self) -> int:
        return len(self._current)

    @property
    def stale_count(self) -> int:
        return len(self._held) + len(self._leaving)

    def is_current(self, key: RouteKey) -> bool:
        return key in self._current

    def is_stale(self, key: RouteKey) -> bool:
        return key in self._held or key in self._leaving

    def holds(self, route: AnyRoute) -> bool:
        """Whether this session has already announced the route, just as it is."""
        key = route[0].key
        return key in self._current and route in self._rib.paths(key)

    def current_counts(self) -> Counter[AddressFamily]:
        counts: Counter[AddressFamily] = Counter()
        for key_type, count in Counter(map(type, self._current)).items():
            counts[KIND_OF[key_type].family] += count
        return counts

    def add(self, route: AnyRoute) -> None:
        key = route[0].key
        self._current[key] = None
        if self._held or self._leaving:
            self._held.pop(key, None)
            self._leaving.pop(key, None)
        self._rib.put(key, self._peer, route)

    def remove(self, key: RouteKey) -> None:
        self._current.pop(key, None)
        self._held.pop(key, None)
        self._leaving.pop(key, None)
        self._rib.put(key, self._peer, None)

    def restrict(self, allowed: frozenset[RouteTarget]) -> None:
        """Applies a new filter to the routes that are here. Stale ones stay stale."""
        for key in (*self._current, *self._held):
            for route in self._rib.paths(key):
                is_ours = route.source is not None and route.source.address == self._peer
                if not (is_ours and kind_of(route).family.has_targets):
                    continue
                attributes = restricted(route.attributes, allowed)
                if not attributes.route_targets:
                    self.remove(key)
                elif attributes != route.attributes:
                    self._rib.put(key, self._peer, route._replace(attributes=attributes))

    def mark_stale(self) -> None:
        self._current |= self._held
        self._held, self._current = self._current, {}

    def sweep(self, sparing: Collection[AddressFamily] = ()) -> None:
        """Removes the stale routes, starting on the next turn of the event loop."""
        types = {kind.key for kind in KINDS if kind.family in sparing}
        self._leaving |= {key: None for key in self._held if type(key) not in types}
        self._held = {key: None for key in self._held if type(key) in types}
        self._sweep_soon()

    def pause_sweep(self) -> None:
        if self._next_batch is not None:
            self._next_batch.cancel()
            self._next_batch = None

    def _sweep_soon(self) -> None:
        self.pause_sweep()
        if self._leaving:
            self._next_batch = asyncio.get_running_loop().call_soon(self._sweep_batch)

    def _sweep_batch(self) -> None:
        for _ in range(min(_SWEEP_BATCH, len(self._leaving))):
            self._rib.put(self._leaving.popitem()[0], self._peer, None)
        self._sweep_soon()
