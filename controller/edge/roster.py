"""The services that are configured, what concerns each, and which must be recomputed."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Set
from itertools import islice
from typing import Any

from bgp import RouteTarget
from controller.compiler.program import Program, Slot
from controller.config.model import Config
from controller.config.service_model import (
    NPeConfig,
    PoolsConfig,
    PseudowireConfig,
    SignalledVplsConfig,
    SpliceConfig,
    VplsConfig,
    VpwsConfig,
)
from controller.edge.bridge import Bridge, BridgeService
from controller.edge.n_pe import NPeService
from controller.edge.pools import PoolsService
from controller.edge.service import Service, Shared
from controller.edge.signalled_vpls import SignalledVplsService
from controller.edge.single import SingleService
from controller.edge.splice import SpliceService
from controller.edge.vpls import VplsService
from controller.edge.vpws import VpwsService

FEWEST_RETRIES = 20

_KINDS: dict[type, Callable[[Any, Shared], Service]] = {
    VplsConfig: VplsService,
    VpwsConfig: VpwsService,
    SignalledVplsConfig: SignalledVplsService,
    PseudowireConfig: SingleService,
    PoolsConfig: PoolsService,
    SpliceConfig: SpliceService,
    NPeConfig: NPeService,
}


class Roster:
    def __init__(self, shared: Shared) -> None:
        self.services: dict[str, Service] = {}
        self.bridges: list[Bridge] = []
        self.multihomed: list[VplsService] = []
        self.owners: dict[Slot, Service] = {}
        # Dicts as ordered sets, so that a given history always allocates the same labels.
        self.stale: dict[Service, None] = {}
        self.on_trial: dict[Service, None] = {}
        self.recomputed: dict[str, None] = {}  # by name, until a reader takes them
        self._troubled: dict[Service, None] = {}
        self._retried: list[Service] = []
        self._electing: dict[Service, float] = {}  # until when
        self._importers: dict[RouteTarget, list[Service]] = {}
        self._on_port: dict[int, list[Service]] = {}
        self._shared = shared

    def configure(self, config: Config) -> list[Service]:
        """Returns those that are gone."""
        gone = [
            service
            for name, service in self.services.items()
            if type(service.config) is not type(config.services.get(name))
        ]
        for service in gone:
            del self.services[service.config.name]
            self.recomputed[service.config.name] = None
            for services in (self.stale, self._troubled, self.on_trial, self._electing):
                services.pop(service, None)
        previous, self.services = self.services, {}
        for name, wanted in config.services.items():
            if name not in previous:
                service = _KINDS[type(wanted)](wanted, self._shared)
                self.mark([service])
            elif (service := previous[name]).config != wanted:
                service.reconfigure(wanted)
                self.mark([service])
            self.services[name] = service
        self._index()
        self._follow_filters(config)
        return gone

    def mark(self, services: Iterable[Service]) -> None:
        self.stale.update(dict.fromkeys(services))

    def mark_named(self, names: Iterable[str]) -> None:
        self.mark(self.services[name] for name in sorted(names) if name in self.services)

    def mark_importers(self, targets: Set[RouteTarget]) -> None:
        for target in sorted(targets):
            self.mark(self._importers.get(target, ()))

    def mark_port(self, port: int) -> None:
        self.mark(self._on_port.get(port, ()))

    def mark_elections(self, now: float) -> None:
        self.mark(each for each, until in self._electing.items() if until <= now)

    def mark_retries(self, now: float) -> None:
        """A few at a time and in turn, or a full switch would keep the controller busy for ever.
        While they succeed, twice as many each time."""
        succeeded = sum(service not in self._troubled for service in self._retried)
        allowance = max(FEWEST_RETRIES, 2 * succeeded)
        due = (service for service in self._troubled if service.needs_retry(now))
        self._retried = list(islice(due, allowance))
        for service in self._retried:
            self._troubled[service] = self._troubled.pop(service)
        self.mark(self._retried)

    def take_stale(self, limit: int | None) -> Iterator[Service]:
        for service in list(islice(self.stale, limit)):
            del self.stale[service]
            yield service

    def note_outcome(self, service: Service) -> None:
        """Of a recomputation."""
        self.recomputed[service.config.name] = None
        self._electing.pop(service, None)
        if isinstance(service, VplsService) and service.homing.wake_at is not None:
            self._electing[service] = service.homing.wake_at
        _include(self._troubled, service, service.starved or bool(service.refusals.reasons))
        _include(self.on_trial, service, service.refusals.on_trial is not None)

    def note_entries(self, service: Service, old: Program, new: Program) -> None:
        for slot in old.keys() - new.keys():
            if self.owners.get(slot) is service:
                del self.owners[slot]
        self.owners.update(dict.fromkeys(new, service))

    def _index(self) -> None:
        services = self.services.values()
        importers, on_port = defaultdict(list), defaultdict(list)
        for service in services:
            for target in service.config.import_targets:
                importers[target].append(service)
            for port in {circuit.port for circuit in service.config.circuits}:
                on_port[port].append(service)
        self._importers, self._on_port = dict(importers), dict(on_port)
        self.bridges = [each for each in services if isinstance(each, BridgeService)]
        self.multihomed = [
            s for s in services if isinstance(s, VplsService) and s.config.multihoming
        ]

    def _follow_filters(self, config: Config) -> None:
        filters: dict[int, frozenset[RouteTarget]] = {}
        for peer in config.peers:
            if peer.next_hop_self and peer.route_target_filter:
                filters[peer.asn] = filters.get(peer.asn, frozenset()) | peer.route_target_filter
        if filters != self._shared.filters:
            self._shared.filters.clear()
            self._shared.filters.update(filters)
            self.mark_importers(config.spliced_targets)


def _include(services: dict[Service, None], service: Service, included: bool) -> None:
    if included:
        services[service] = None
    else:
        services.pop(service, None)
