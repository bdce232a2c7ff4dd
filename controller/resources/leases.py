"""One owner's leases, by what each is for."""

from collections.abc import Callable, Iterable, Mapping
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

    def lease(
        self,
        pool: Pool,
        keys: Iterable[K],
        now: float,
        size_of: Callable[[K], int] | None = None,
        pins: Mapping[K, int] | None = None,
    ) -> dict[K, int]:
        """A number for each key, or with `size_of` the first of a run.

        A key that finds no room is left out. `pins` has those that must get a certain number.
        """
        named: dict[str, K] = {}
        for key in keys:  # two that format 1 cannot tell apart must not share a number
            named.setdefault(names.of_lease(key), key)
        if not (named or pool.has_leases(self.owner)):
            return {}
        sizes = (
            {name: size_of(key) for name, key in named.items()}
            if size_of
            else dict.fromkeys(named, 1)
        )
        pinned = {names.of_lease(key): first for key, first in pins.items()} if pins else None
        leased = pool.lease(self.owner, sizes, now, pinned)
        self.is_starved |= len(leased) < len(named)
        return {named[name]: first for name, first in leased.items()}
