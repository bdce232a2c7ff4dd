"""One owner's leases, by what each is for."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

from controller.model.leases import LeaseKey
from controller.resources.pool import Pool
from controller.state import names

K = TypeVar("K", bound=LeaseKey)


class Leases:
    """Leases labels and ids for one owner. Each call replaces all that it holds in that pool."""

    __slots__ = ("is_starved", "owner")

    def __init__(self, owner: str) -> None:
        self.owner = owner
        self.is_starved = False  # a pool has lacked room since this was last cleared

    def ids(self, pool: Pool, keys: Iterable[K], now: float) -> dict[K, int]:
        """One number for each key. A key that finds no room is left out."""
        return self.runs(pool, dict.fromkeys(keys, 1), now)

    def runs(
        self, pool: Pool, sizes: Mapping[K, int], now: float, pins: Mapping[K, int] | None = None
    ) -> dict[K, int]:
        """The first number of a run of each size. `pins` gives it for those that have no choice."""
        keys: dict[str, K] = {}
        for key in sizes:  # two that format 1 cannot tell apart must not share a number
            keys.setdefault(names.of_lease(key), key)
        pinned = {names.of_lease(key): first for key, first in pins.items()} if pins else None
        leased = pool.lease(
            self.owner, {name: sizes[key] for name, key in keys.items()}, now, pinned
        )
        self.is_starved |= len(leased) < len(keys)
        return {keys[name]: first for name, first in leased.items()}
