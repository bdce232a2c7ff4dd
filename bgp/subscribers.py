"""Who is told when the received routes change."""

import logging
from collections.abc import Callable

from bgp.callbacks import notify
from bgp.kinds import KIND_OF, KINDS
from bgp.rib import Paths
from bgp.route import BlockKey, Route, RouteKey

log = logging.getLogger(__name__)


class Subscribers:
    """The callbacks for received routes, by kind of route. One that fails is only logged."""

    def __init__(self, on_best_block: Callable[[BlockKey, Route | None], None] | None) -> None:
        self._on_best_block = on_best_block
        self._by_key: dict[type, list[tuple[str, Callable[..., None]]]] = {k.key: [] for k in KINDS}

    def add(
        self, name: str, callback: Callable[..., None] | None, kind: type | None = None
    ) -> None:
        """Has `callback(key, paths)` called for one type of route, or without one, for all."""
        if callback is not None:
            for each in KINDS if kind is None else (KIND_OF[kind],):
                self._by_key[each.key].append((name, callback))

    def paths_changed(self, key: RouteKey, before: Paths, after: Paths) -> None:
        for name, callback in self._by_key[type(key)]:
            try:  # not by `notify`, as this runs for every route
                callback(key, after)
            except Exception:
                log.exception("%s failed for %s", name, key)
        if self._on_best_block is not None and type(key) is BlockKey and before[:1] != after[:1]:
            notify("on_change", self._on_best_block, key, after[0] if after else None)
