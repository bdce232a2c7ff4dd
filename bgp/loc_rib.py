"""The one route for each key that peers are offered."""

from collections.abc import Callable, Mapping

from bgp.config import SpeakerConfig
from bgp.decision import best_route
from bgp.rib import Rib
from bgp.route import BlockKey, Route, RouteSource


class LocRib:
    """Only a reflector offers received routes, and only to internal peers."""

    def __init__(
        self, config: SpeakerConfig, rib: Rib, on_change: Callable[[BlockKey], None]
    ) -> None:
        self.own: dict[BlockKey, Route] = {}
        self.reflecting = config.is_reflector
        self._ourselves = RouteSource(config.router_id, config.asn, config.router_id)
        self._rib = rib
        self._on_change = on_change
        self._internal: dict[BlockKey, Route] = {}

    def offered(self, *, internal: bool) -> Mapping[BlockKey, Route]:
        """A live view."""
        return self._internal if internal else self.own

    def put_own(self, key: BlockKey, route: Route | None) -> None:
        if route is None:
            del self.own[key]
        else:
            self.own[key] = route
        self._select(key, self._rib.paths(key))
        self._on_change(key)

    def paths_changed(self, key: BlockKey, paths: tuple[Route, ...]) -> None:
        if self.reflecting and self._select(key, paths):
            self._on_change(key)

    def set_reflecting(self, reflecting: bool) -> None:
        if reflecting != self.reflecting:
            self.reflecting = reflecting
            for key, paths in self._rib.items():
                if self._select(key, paths):
                    self._on_change(key)

    def _select(self, key: BlockKey, paths: tuple[Route, ...]) -> bool:
        """Returns whether the choice changed."""
        chosen = self.own.get(key)
        if paths and self.reflecting:
            chosen = paths[0] if chosen is None else self._contest(chosen, paths)
        if chosen is self._internal.get(key):
            return False
        if chosen is None:
            del self._internal[key]
        else:
            self._internal[key] = chosen
        return True

    def _contest(self, own: Route, paths: tuple[Route, ...]) -> Route:
        # Ours competes as it would at any other reflector, so that they all choose alike.
        entrant = own._replace(source=self._ourselves)
        winner = best_route([entrant, *paths], self._ourselves.asn)
        return own if winner is entrant else winner
