"""Auto-discovery: which received routes belong to which service."""

from collections import defaultdict
from collections.abc import Iterable

from bgp import BlockKey, Route, RouteTarget


class Discovery:
    def __init__(self) -> None:
        self._routes: dict[BlockKey, Route] = {}
        self._by_target: defaultdict[RouteTarget, dict[BlockKey, Route]] = defaultdict(dict)

    def update(self, key: BlockKey, route: Route | None) -> frozenset[RouteTarget]:
        """Records a best route or its withdrawal. Returns the targets that it touches."""
        touched: frozenset[RouteTarget] = frozenset()
        if old := self._routes.pop(key, None):
            touched = old.attributes.route_targets
            for target in touched:
                del self._by_target[target][key]
                if not self._by_target[target]:
                    del self._by_target[target]
        if route:
            self._routes[key] = route
            for target in route.attributes.route_targets:
                self._by_target[target][key] = route
            touched |= route.attributes.route_targets
        return touched

    def imported(self, targets: Iterable[RouteTarget]) -> list[Route]:
        routes: dict[BlockKey, Route] = {}
        for target in targets:
            routes.update(self._by_target.get(target, {}))
        return list(routes.values())
