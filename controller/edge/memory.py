"""What the edge has decided since it last saved, and what it found saved at start-up."""

from collections.abc import Mapping
from typing import Any

from controller.config.service_model import ServiceConfig
from controller.edge.kept import Kept
from controller.edge.learned import TRANSIT_OWNER
from controller.edge.relay import owner_of
from controller.edge.resources import Pools, wire_owner
from controller.services.advertisement import Advertisement
from controller.services.core import OWNER as CORE
from controller.services.homing import Standing
from controller.services.labelled import LabelledHop
from controller.services.relays import Crossing
from controller.services.spans import Span
from controller.state.model import State, Store


class Memory:
    def __init__(
        self, store: Store, pools: Pools, services: Mapping[str, ServiceConfig], now: float
    ) -> None:
        state = store.load()
        self.has_run_before = bool(state)
        self.standings = dict(state.standings)
        self.hops = Kept[LabelledHop](state.heard.get("hops", {}).values())
        self.spans = Kept[Span](state.heard.get("spans", {}).values())
        self.crossings = Kept[Crossing](state.heard.get("crossings", {}).values())
        self.first_imported = {n: found for n, found in state.imported.items() if n in services}
        self._store, self._pools = store, pools
        self._unsaved = State(imported={n: [] for n in state.imported if n not in services})

        owners = {CORE, TRANSIT_OWNER, *services, *map(wire_owner, services)}
        for crossing in self.crossings.in_use.values():
            owners.add(owner_of(crossing.key))
            if crossing.flooding:
                owners.add(owner_of(crossing.flooding.target))
        for name, pool in pools.by_name().items():
            pool.restore(state.leases.get(name, {}), owners, now)

    def record_imported(self, service: str, imported: list[Advertisement]) -> None:
        self._unsaved.imported[service] = imported

    def record_standing(self, service: str, standing: Standing | None) -> None:
        if standing != self.standings.get(service):
            self.standings[service] = self._unsaved.standings[service] = standing

    def save(self) -> None:
        """What fails to be saved is kept, so that no later call gets past this without it."""
        for name, pool in self._pools.by_name().items():
            self._unsaved.leases.setdefault(name, {}).update(pool.take_changes())
        for name, kept in self.kept.items():
            self._unsaved.heard.setdefault(name, {}).update(kept.take_changes())
        if self._unsaved:
            self._store.save(self._unsaved)
            self._unsaved = State()

    def snapshot(self) -> State:
        """All but the advertisements and standings."""
        leases = {name: pool.snapshot() for name, pool in self._pools.by_name().items()}
        return State(leases, heard={name: kept.snapshot() for name, kept in self.kept.items()})

    @property
    def kept(self) -> dict[str, Kept[Any]]:
        return {"hops": self.hops, "spans": self.spans, "crossings": self.crossings}
