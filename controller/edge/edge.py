"""Joins services, compiler, MAC table and reconciler. Events only mark services as stale;
`settle` recomputes them, saves what must survive, and only then lets BGP speak."""

from collections import defaultdict
from collections.abc import Iterable, Set
from itertools import islice

from bgp import BlockKey, Route, RouteTarget
from controller.compiler.program import Program, Room, Slot, Tier
from controller.config.model import Config, ServiceConfig, VplsConfig
from controller.edge.learning import Learning
from controller.edge.outbox import Announcer, Outbox
from controller.edge.resources import Pools, label_hold
from controller.edge.service import Service
from controller.edge.transport import Transport
from controller.edge.vpls import VplsService
from controller.edge.vpws import VpwsService
from controller.link.reconciler import Reconciler
from controller.services.advertisement import Advertisement, advertisement_of
from controller.services.core import OWNER as CORE
from controller.services.discovery import Discovery
from controller.services.homing import Peering, standing_of
from controller.state.model import State, Store
from controller.targets import BMV2

RETRY_INTERVAL = 1.0


class Edge:
    def __init__(
        self, config: Config, announcer: Announcer, room: Room, store: Store, now: float
    ) -> None:
        self.config = config
        self.room = room
        self.services: dict[str, Service] = {}
        self.switch_fault: str | None = "not connected yet"
        self.peering = Peering.NONE
        self.reconciler = Reconciler()
        self.learning = Learning(room.macs, self.reconciler)
        self.discovery = Discovery()
        self.outbox = Outbox(announcer)
        self.pools = Pools.create(config, config.switch.server if config.switch else BMV2, room)
        self.transport = Transport(self.pools, self.reconciler)
        self._store = store
        self._unsaved = State()
        self._importers: dict[RouteTarget, list[Service]] = {}
        self._on_port: dict[int, list[Service]] = {}
        self._owners: dict[Slot, Service] = {}
        # Dicts as ordered sets, so that a given history always allocates the same labels.
        self._stale: dict[Service, None] = {}
        self._troubled: dict[Service, None] = {}
        self._on_trial: dict[Service, None] = {}
        self._electing: dict[Service, float] = {}  # until when
        self._next_retry = now
        state = store.load()
        self.has_run_before = bool(state)
        self._standings = dict(state.standings)
        self._restore(state, now)

    @property
    def unsettled(self) -> int:
        """The services whose writes or announcements are still to come."""
        return len(self._stale) + len(self.outbox)

    @property
    def bridges(self) -> list[VplsService]:
        return [each for each in self.services.values() if isinstance(each, VplsService)]

    @property
    def multihomed(self) -> list[VplsService]:
        return [each for each in self.bridges if each.config.multihoming]

    @property
    def has_stale_services(self) -> bool:
        return bool(self._stale)

    def reconfigure(self, config: Config, now: float) -> None:
        self._configure(config, now)
        # All at once: a circuit that changes services must never be wanted by both.
        self.settle(now)

    def routes_changed(self, key: BlockKey, paths: Iterable[Route]) -> None:
        """Takes every received path for a key, best first."""
        others = (each for each in paths if each.attributes.next_hop != self.config.router_id)
        self._mark_importers(self.discovery.update(key, map(advertisement_of, others)))

    def discard_restored(self, advertisements: Iterable[Advertisement]) -> None:
        self._mark_importers(self.discovery.discard(advertisements))

    def peering_changed(self, peering: Peering) -> None:
        if peering is not self.peering:
            self.peering = peering
            self.mark(self.multihomed)
            if peering is Peering.ALL:  # the time before the last peer came up told it nothing
                self._wait_again()

    def peer_lost(self) -> None:
        """Call before its routes go: a forwarder among them has not said that it has stopped."""
        self._wait_again()

    def ports_changed(self, down_ports: Set[int]) -> None:
        changed, self.transport.down_ports = self.transport.down_ports ^ down_ports, down_ports
        for port in sorted(changed):
            is_core = port in self.config.core_ports
            self.mark(self.services.values() if is_core else self._on_port.get(port, ()))

    def switch_changed(self, fault: str | None, now: float) -> None:
        lost = fault is not None and self.switch_fault is None
        self.switch_fault = fault
        for bridge in self.bridges if lost else ():
            if bridge.config.multihoming or bridge.config.sequencing:
                # The other PEs are about to see the site withdrawn.
                bridge.homing.resign()
                self.pools.sequencers.lease(bridge.config.name, {}, now)
                self.mark([bridge])
        for service in self.services.values():
            self._queue_announcements(service)

    def write_refused(self, slot: Slot, reason: str, now: float) -> None:
        if service := self._owners.get(slot):
            for name in service.blame(slot, self.reconciler.held):
                service.refusals.add(name, reason, now)
            self.mark([service])
        elif slot.table.tier is Tier.MAC:
            self.learning.write_refused(slot)
        elif self.transport.add_refusal(slot, reason):
            self.mark(self.services.values())

    def tick(self, now: float) -> None:
        """Call several times a second."""
        self.mark(each for each, until in self._electing.items() if until <= now)
        if now >= self._next_retry:
            self._next_retry = now + RETRY_INTERVAL
            self.reconciler.retry_refused()
            self.learning.table.damper.expire(now)
            if self.transport.configure(self.config, now):
                self.mark(self.services.values())
            self.mark(service for service in self._troubled if service.needs_retry(now))

    def settle(self, now: float, limit: int | None = None) -> None:
        """Recomputes stale services, at most `limit` of them."""
        self._judge_trials(now)
        for service in list(islice(self._stale, limit)):
            del self._stale[service]
            self._recompute(service, now)
        self.learning.drain(now)
        # Another PE may start to forward on our word, so the switch must have stopped by then.
        may_speak = self.switch_fault or not self.reconciler.is_removing
        if may_speak:
            self._record_standings()
        self._save()
        for name in self.outbox.send() if may_speak else ():
            self._stand_for_election(name, now)

    def could_resume(self, service: Service) -> bool:
        """Whether its claim to its site is the one last announced."""
        standing = standing_of(service.config)
        return bool(standing and standing.keeps(self._standings.get(service.config.name)))

    def mark(self, services: Iterable[Service]) -> None:
        self._stale.update(dict.fromkeys(services))

    def _wait_again(self) -> None:
        for service in self.multihomed:
            service.homing.wait_again()
            self.mark([service])

    def _mark_importers(self, targets: Set[RouteTarget]) -> None:
        for target in sorted(targets):
            self.mark(self._importers.get(target, ()))

    def _restore(self, state: State, now: float) -> None:
        for name, pool in self.pools.by_name().items():
            pool.restore(state.leases.get(name, {}), {CORE, *self.config.services}, now)
        for name, imported in state.imported.items():
            if name in self.config.services:
                self.discovery.restore(imported)
        self._configure(self.config, now)
        for name, imported in state.imported.items():
            if name in self.services:
                self.services[name].imported = imported
            else:
                self._unsaved.imported[name] = []

    def _record_standings(self) -> None:
        for name, announces in self.outbox.news():
            standing = standing_of(self.config.services[name]) if announces else None
            if standing != self._standings.get(name):
                self._standings[name] = self._unsaved.standings[name] = standing

    def _save(self) -> None:
        """What fails to be saved is kept, so that no later `settle` gets past this without it."""
        for name, pool in self.pools.by_name().items():
            self._unsaved.leases.setdefault(name, {}).update(pool.take_changes())
        if self._unsaved:
            self._store.save(self._unsaved)
            self._unsaved = State()

    def _configure(self, config: Config, now: float) -> None:
        self.config, previous, self.services = config, self.services, {}
        self.pools.labels.hold = label_hold(config)
        self.pools.labels.set_aside(config.pinned_labels)
        for name, service in list(previous.items()):
            if type(service.config) is not type(config.services.get(name)):
                self._remove(previous.pop(name), now)
        importers, on_port = defaultdict(list), defaultdict(list)
        for name, wanted in config.services.items():
            if name not in previous:
                service = self._create(wanted)
                self.mark([service])
            elif (service := previous[name]).config != wanted:
                service.reconfigure(wanted)
                self.mark([service])
            self.services[name] = service
            for target in wanted.import_targets:
                importers[target].append(service)
            for port in {circuit.port for circuit in wanted.circuits}:
                on_port[port].append(service)
        self._importers, self._on_port = dict(importers), dict(on_port)
        if self.transport.configure(config, now):
            self.mark(self.services.values())

    def _create(self, config: ServiceConfig) -> Service:
        if isinstance(config, VplsConfig):
            return VplsService(config, self.config.router_id, self.pools)
        return VpwsService(config, self.config.router_id, self.pools)

    def _remove(self, service: Service, now: float) -> None:
        self.outbox.set(service.config.name, [])
        self._unsaved.imported[service.config.name] = []
        if isinstance(service, VplsService):
            self.learning.remove(service.vsi_id)
        self._install(service, service.compiled.program, {})
        service.release(now)
        for services in (self._stale, self._troubled, self._on_trial, self._electing):
            services.pop(service, None)

    def _recompute(self, service: Service, now: float) -> None:
        old_program, old_vsi = service.compiled.program, service.vsi_id
        imported = self.discovery.imported(service.config.import_targets)
        if imported != service.imported:
            self._unsaved.imported[service.config.name] = imported
        service.recompute(imported, self.transport, self.peering, now)
        self._electing.pop(service, None)
        if isinstance(service, VplsService):
            self.learning.follow(service, old_vsi)
            if service.homing.wake_at is not None:
                self._electing[service] = service.homing.wake_at
        self._install(service, old_program, service.compiled.program)
        self._queue_announcements(service)
        _include(self._troubled, service, service.starved or bool(service.refusals.reasons))
        _include(self._on_trial, service, service.refusals.on_trial is not None)

    def _install(self, service: Service, old: Program, new: Program) -> None:
        self.reconciler.replace(old, new)
        for slot in old.keys() - new.keys():
            if self._owners.get(slot) is service:
                del self._owners[slot]
        self._owners.update(dict.fromkeys(new, service))

    def _judge_trials(self, now: float) -> None:
        if self.transport.clear_refusals():
            self.mark(self.services.values())
        for service in self._on_trial:
            name = service.refusals.on_trial
            if name and service.is_programmed(name, self.reconciler.held):
                service.refusals.pass_trial()
                service.refusals.start_trial(now)
                self.mark([service])

    def _queue_announcements(self, service: Service) -> None:
        self.outbox.set(service.config.name, [] if self.switch_fault else service.announcements())

    def _stand_for_election(self, name: str, now: float) -> None:
        service = self.services.get(name)
        if (
            isinstance(service, VplsService)
            and service.config.multihoming
            and not service.homing.is_candidate
            and self.outbox.has_announced(name)
            and self.peering in (Peering.SOME, Peering.ALL)
        ):
            service.homing.stand(now)
            self.mark([service])


def _include(services: dict[Service, None], service: Service, included: bool) -> None:
    if included:
        services[service] = None
    else:
        services.pop(service, None)
