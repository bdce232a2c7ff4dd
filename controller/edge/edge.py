"""Joins services, compiler, MAC table and reconciler. Events only mark services as stale;
`settle` recomputes them, saves what must survive, and only then lets BGP speak."""

from collections import defaultdict
from collections.abc import Container, Iterable, Set
from ipaddress import IPv4Network
from itertools import islice

from bgp import (
    BlockKey,
    IPAddress,
    LabelledRoute,
    Route,
    RouteDistinguisher,
    RouteTarget,
    SpanRoute,
)
from controller.compiler import pipeline as p4
from controller.compiler.program import Program, Room, Slot, Tier
from controller.config.model import Config, ServiceConfig, VplsConfig
from controller.edge.border import Border
from controller.edge.learning import Learning
from controller.edge.memory import Memory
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
from controller.services.labelled import own_route
from controller.services.spans import Span, Spans, span_from
from controller.state.model import Store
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
        self.memory = memory = Memory(store, self.pools, config.services, now)
        self.spans = Spans()
        self.transport = Transport(self.pools, self.reconciler, memory.hops)
        self.border = Border(
            self.pools, self.reconciler, self.transport, self.outbox, memory.crossings
        )
        self._importers: dict[RouteTarget, list[Service]] = {}
        self._on_port: dict[int, list[Service]] = {}
        self._owners: dict[Slot, Service] = {}
        # Dicts as ordered sets, so that a given history always allocates the same labels.
        self._stale: dict[Service, None] = {}
        self._troubled: dict[Service, None] = {}
        self._on_trial: dict[Service, None] = {}
        self._electing: dict[Service, float] = {}  # until when
        self._next_retry = now
        self._restore(now)

    @property
    def has_run_before(self) -> bool:
        return self.memory.has_run_before

    @property
    def unsettled(self) -> int:
        """The services and relayed routes whose writes or announcements are still to come."""
        return len(self._stale) + self.border.stale_count + len(self.outbox)

    @property
    def bridges(self) -> list[VplsService]:
        return [each for each in self.services.values() if isinstance(each, VplsService)]

    @property
    def multihomed(self) -> list[VplsService]:
        return [each for each in self.bridges if each.config.multihoming]

    @property
    def has_stale_services(self) -> bool:
        return bool(self._stale or self.border.stale_count)

    def reconfigure(self, config: Config, now: float) -> None:
        self._configure(config, now)
        # All at once: a circuit that changes services must never be wanted by both.
        self.settle(now)

    def routes_changed(self, key: BlockKey, paths: Iterable[Route]) -> None:
        """Takes every received path for a key, best first."""
        others = tuple(each for each in paths if each.attributes.next_hop != self.config.router_id)
        self._mark_importers(self.discovery.update(key, map(advertisement_of, others)))
        self.border.routes_changed(key, others)

    def labelled_changed(self, prefix: IPv4Network, paths: Iterable[LabelledRoute]) -> None:
        others = tuple(each for each in paths if each.attributes.next_hop != self.config.router_id)
        self.transport.labelled_changed(prefix, others)
        self.border.routes_changed(prefix, others)

    def spans_changed(self, rd: RouteDistinguisher, paths: Iterable[SpanRoute]) -> None:
        self.memory.spans.restored.pop(rd, None)
        self._set_span(rd, next(map(span_from, paths), None))

    def ce_seen(self, logical_port: int, mac: int, now: float) -> None:
        service = self._owners.get(p4.IP_CIRCUIT(logical_port))
        if isinstance(service, VpwsService) and service.ce_macs.learn(logical_port, mac, now):
            self.mark([service])

    def discard_restored(self, advertisements: Iterable[Advertisement]) -> None:
        self._mark_importers(self.discovery.discard(advertisements))

    def converged(self) -> None:
        """BGP has had its say since our restart. What it has not repeated is gone."""
        self.discard_restored(self.discovery.restored)
        self.transport.discard_restored()
        self.border.discard_restored()
        for span in list(self.memory.spans.restored.values()):
            self.spans_changed(span.rd, ())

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
            if port in self.config.core_ports:
                self.transport.must_learn = True
                self._mark_all()
            self.mark(self._on_port.get(port, ()))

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
        self._queue_own_route()
        if fault:
            self.border.withhold(self.border.relays)

    def write_refused(self, slot: Slot, reason: str, now: float) -> None:
        if service := self._owners.get(slot):
            service.write_refused(slot, reason, self.reconciler.held, now)
            self.mark([service])
        elif slot.table.tier is Tier.MAC:
            self.learning.write_refused(slot)
        elif not self.border.write_refused(slot, reason) and self.transport.add_refusal(
            slot, reason
        ):
            self._mark_all()

    def tick(self, now: float) -> None:
        """Call several times a second."""
        self.mark(each for each, until in self._electing.items() if until <= now)
        if now >= self._next_retry:
            self._next_retry = now + RETRY_INTERVAL
            self.reconciler.retry_refused()
            self.learning.table.damper.expire(now)
            if self.transport.configure(self.config, self._next_hops(), now):
                self._mark_all()
            self.border.retry()
            self.mark(service for service in self._troubled if service.needs_retry(now))

    def settle(self, now: float, limit: int | None = None) -> None:
        """Recomputes stale services, at most `limit` of them."""
        self._judge_trials(now)
        self._follow_tunnels(now)
        for service in list(islice(self._stale, limit)):
            del self._stale[service]
            self._recompute(service, now)
        self.border.recompute(now, limit)
        if self.reconciler.only_macs_pending and not self.switch_fault:
            self.border.offer_accepted()
        self.learning.drain(now)
        # Another PE may start to forward on our word, so the switch must have stopped by then.
        may_speak = self.switch_fault or not self.reconciler.is_removing
        if may_speak:
            self._record_standings()
        self.memory.save()
        for name in self.outbox.send() if may_speak else ():
            self._stand_for_election(name, now)

    def could_resume(self, service: Service) -> bool:
        """Whether its claim to its site is the one last announced."""
        standing = standing_of(service.config)
        return bool(standing and standing.keeps(self.memory.standings.get(service.config.name)))

    def mark(self, services: Iterable[Service]) -> None:
        self._stale.update(dict.fromkeys(services))

    def _wait_again(self) -> None:
        for service in self.multihomed:
            service.homing.wait_again()
            self.mark([service])

    def _mark_importers(self, targets: Set[RouteTarget]) -> None:
        for target in sorted(targets):
            self.mark(self._importers.get(target, ()))

    def _mark_all(self) -> None:
        self.mark(self.services.values())
        self.border.mark_all()

    def _set_span(self, rd: RouteDistinguisher, span: Span | None) -> None:
        self.memory.spans.record(rd, span)
        self._mark_importers(self.spans.update(rd, span))

    def _next_hops(self) -> Container[IPAddress]:
        restored = self.memory.crossings.restored.values()
        return {*self.discovery.next_hops, *(each.next_hop for each in restored)}

    def _follow_tunnels(self, now: float) -> None:
        if not (self.transport.must_learn or self.discovery.next_hops_changed):
            return
        self.discovery.next_hops_changed = False
        if changed := self.transport.follow(self._next_hops(), now):
            users = self.services.values()
            self.mark(s for s in users if any(each.next_hop in changed for each in s.imported))
            self.border.tunnels_changed(changed)

    def _restore(self, now: float) -> None:
        saved, self.memory.first_imported = self.memory.first_imported, {}
        for imported in saved.values():
            self.discovery.restore(imported)
        for span in self.memory.spans.restored.values():
            self.spans.update(span.rd, span)
        self._configure(self.config, now)
        for name, imported in saved.items():
            self.services[name].imported = imported

    def _record_standings(self) -> None:
        for name, announces in self.outbox.news():
            service = self.config.services.get(name) if announces else None
            self.memory.record_standing(name, standing_of(service) if service else None)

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
        self.border.configure(config)
        self._queue_own_route()
        if self.transport.configure(config, self._next_hops(), now):
            self._mark_all()

    def _create(self, config: ServiceConfig) -> Service:
        if isinstance(config, VplsConfig):
            return VplsService(config, self.config.router_id, self.pools)
        return VpwsService(config, self.config.router_id, self.pools)

    def _remove(self, service: Service, now: float) -> None:
        self.outbox.set(service.config.name, [])
        self.memory.record_imported(service.config.name, [])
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
            self.memory.record_imported(service.config.name, imported)
        if isinstance(service, VplsService):
            service.spans = self.spans.imported(service.config.import_targets)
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
            self._mark_all()
        for service in self._on_trial:
            name = service.refusals.on_trial
            if name and service.is_programmed(name, self.reconciler.held):
                service.refusals.pass_trial()
                service.refusals.start_trial(now)
                self.mark([service])

    def _queue_announcements(self, service: Service) -> None:
        self.outbox.set(service.config.name, [] if self.switch_fault else service.announcements())

    def _queue_own_route(self) -> None:
        self.outbox.set(CORE, [] if self.switch_fault else own_route(self.config))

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
