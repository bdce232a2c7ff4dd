"""Every received route, and the best one for each key."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from bgp.config import AddressFamily
from bgp.decision import best_route
from bgp.kinds import KIND_OF
from bgp.route import AnyRoute, IPAddress, RouteKey

_R = TypeVar("_R", bound=AnyRoute)

Paths = tuple[AnyRoute, ...]
"""The received routes for one key. The best comes first."""


class Rib:
    """Calls `on_change(key, before, after)` whenever a key's paths change."""

    def __init__(self, local_asn: int, on_change: Callable[[RouteKey, Paths, Paths], None]) -> None:
        self._local_asn = local_asn
        self._on_change = on_change
        self._paths: dict[RouteKey, Paths] = {}
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def routes(self, kind: type[_R]) -> Iterator[tuple[_R, bool]]:
        """Each route of a kind and whether it is best, as they stood when this was called."""
        snapshot = list(self._paths.values())
        return (
            (route, route is rivals[0])
            for rivals in snapshot
            for route in rivals
            if isinstance(route, kind)
        )

    def keys(self, family: AddressFamily) -> Iterator[RouteKey]:
        return (key for key in self._paths if KIND_OF[type(key)].family is family)

    def paths(self, key: RouteKey) -> Paths:
        return self._paths.get(key, ())

    def best(self, key: RouteKey) -> AnyRoute | None:
        rivals = self._paths.get(key)
        return rivals[0] if rivals else None

    def put(self, key: RouteKey, peer: IPAddress, route: AnyRoute | None) -> None:
        """Replaces the route that `peer` has for `key`; None removes it."""
        before = self._paths.get(key, ())
        after: Paths = () if route is None else (route,)
        if before:
            if route in before:
                return
            after = self._ranked([*(r for r in before if not _is_from(r, peer)), *after])
        if route is None and len(after) == len(before):
            return

        self._count += len(after) - len(before)
        if after:
            self._paths[key] = after
        else:
            del self._paths[key]
        self._on_change(key, before, after)

    def _ranked(self, rivals: list[AnyRoute]) -> Paths:
        if len(rivals) > 1:
            winner = best_route(rivals, self._local_asn)
            rivals.sort(key=lambda rival: rival is not winner)
        return tuple(rivals)


def _is_from(route: AnyRoute, peer: IPAddress) -> bool:
    return route.source is not None and route.source.address == peer
