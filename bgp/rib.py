"""Every received route, and the best one for each key."""

from collections.abc import Callable, Iterator

from bgp.decision import best_route
from bgp.route import BlockKey, IPAddress, Route

OnChange = Callable[[BlockKey, Route | None], None]


class Rib:
    def __init__(self, local_asn: int, on_change: OnChange) -> None:
        self._local_asn = local_asn
        self._on_change = on_change
        self._routes: dict[BlockKey, tuple[Route, ...]] = {}  # the best comes first
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def routes(self) -> Iterator[tuple[Route, bool]]:
        """Each route and whether it is best, as they stood when this was called."""
        snapshot = list(self._routes.values())
        return ((route, route is rivals[0]) for rivals in snapshot for route in rivals)

    def best(self, key: BlockKey) -> Route | None:
        rivals = self._routes.get(key)
        return rivals[0] if rivals else None

    def put(self, key: BlockKey, peer: IPAddress, route: Route | None) -> None:
        """Replaces the route that `peer` has for `key`; None removes it."""
        before = self._routes.get(key, ())
        after = [r for r in before if r.source and r.source.address != peer] if before else []
        if route is not None:
            after.append(route)
        if len(after) > 1:
            winner = best_route(after, self._local_asn)
            after.sort(key=lambda rival: rival is not winner)

        self._count += len(after) - len(before)
        if after:
            self._routes[key] = tuple(after)
        elif before:
            del self._routes[key]

        best = after[0] if after else None
        if best != (before[0] if before else None):
            self._on_change(key, best)
