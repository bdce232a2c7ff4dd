"""One peer's share of the RIB."""

import asyncio

from bgp.rib import Rib
from bgp.route import BlockKey, IPAddress, Route

_SWEEP_BATCH = 256


class AdjRibIn:
    """Outlives a session, so that a lost session's routes can leave a batch at a time.

    A route that the next session announces before the sweep reaches it never leaves.
    """

    def __init__(self, rib: Rib, peer: IPAddress) -> None:
        self._rib = rib
        self._peer = peer
        self._current: set[BlockKey] = set()
        self._stale: set[BlockKey] = set()
        self._next_batch: asyncio.Handle | None = None

    def __len__(self) -> int:
        return len(self._current) + len(self._stale)

    def add(self, route: Route) -> None:
        key = route.block.key
        self._current.add(key)
        self._stale.discard(key)
        self._rib.put(key, self._peer, route)

    def remove(self, key: BlockKey) -> None:
        self._current.discard(key)
        self._stale.discard(key)
        self._rib.put(key, self._peer, None)

    def mark_stale(self) -> None:
        self._current |= self._stale
        self._stale, self._current = self._current, set()

    def sweep(self) -> None:
        """Removes the stale routes, letting the event loop run between batches."""
        self.pause_sweep()
        if self._stale:
            self._next_batch = asyncio.get_running_loop().call_soon(self._sweep_batch)

    def pause_sweep(self) -> None:
        if self._next_batch is not None:
            self._next_batch.cancel()
            self._next_batch = None

    def _sweep_batch(self) -> None:
        for _ in range(min(_SWEEP_BATCH, len(self._stale))):
            self._rib.put(self._stale.pop(), self._peer, None)
        self.sweep()
