"""One owner's leases, by what each is for."""

from collections.abc import Callable, Container, Iterable, Mapping
from typing import TypeVar

from controller.model.faults import Fault
from controller.model.leases import LeaseKey
from controller.resources.pool import Pool
from controller.resources.shares import Claim, Shortage
from controller.state import names

K = TypeVar("K", bound=LeaseKey)


class Leases:
    """Leases labels and ids for one owner. Each call replaces all that it holds in that pool."""

    __slots__ = ("is_starved", "owner", "shortages")

    def __init__(self, owner: str) -> None:
        self.owner = owner
        self.is_starved = False  # a pool has lacked room since this was last cleared
        self.shortages: dict[LeaseKey, Shortage] = {}  # since this was last cleared

    def lease(
        self,
        pool: Pool,
        keys: Iterable[K],
        now: float,
        size_of: Callable[[K], int] | None = None,
        pins: Mapping[K, int] | None = None,
        *,
        claims: Mapping[K, Claim] | None = None,
        idle: Container[K] = (),
    ) -> dict[K, int]:
        """A number for each key, or with `size_of` the first of a run.

        A key that finds no room is left out. `pins` has those that must get a certain number.
        `claims` has those that count in a share. An `idle` key only keeps a number that it has,
        and only while no other key goes without.
        """
        named: dict[str, K] = {}
        for key in keys:  # two that format 1 cannot tell apart must not share a number
            name = names.of_lease(key)
            if not (idle and key in idle) or pool.is_leased(self.owner, name):
                named.setdefault(name, key)
        if not (named or pool.has_leases(self.owner)):
            return {}
        sizes = (
            {name: size_of(key) for name, key in named.items()}
            if size_of
            else dict.fromkeys(named, 1)
        )
        pinned = {names.of_lease(key): first for key, first in pins.items()} if pins else None
        claimed = {n: c for n, key in named.items() if (c := claims.get(key))} if claims else None
        leased = pool.lease(self.owner, sizes, now, pinned, claimed)
        if len(leased) < len(named):
            self.is_starved |= len(leased) + len(pool.shortages) < len(named)
            self.shortages.update({named[name]: each for name, each in pool.shortages.items()})
            if idle:
                busy = {name: sizes[name] for name in leased if named[name] not in idle}
                leased = pool.lease(self.owner, busy, now, pinned, claimed)
        return {named[name]: first for name, first in leased.items()}

    def share_fault(self, key: LeaseKey) -> Fault | None:
        """The fault of a key that was left out for a share."""
        return shortage.fault if (shortage := self.shortages.get(key)) else None
