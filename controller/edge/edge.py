"""Joins services, compiler, MAC table and reconciler. Events only mark services as stale;
`settle` recomputes them."""

from collections import defaultdict
from collections.abc import Iterable, Set
from itertools import islice

from bgp import BlockKey, LabelBlock, PathAttributes, Route, RouteTarget
from controller.compiler import pipeline as p4
from controller.compiler.core import compile_core, compile_termination
from controller.compiler.describe import describe_slot
from controller.compiler.program import Program, Slot, Tier
from controller.config.model import Config, VplsConfig
from controller.edge.resources import Announcer, Pools
from controller.edge.service import Service
from controller.link.reconciler import Reconciler
from controller.macs.table import MacTable
from controller.services.blocks import attributes_of
from controller.services.core import Core
from controller.services.discovery import Discovery
from controller.services.model import Path
from controller.services.vpls import Address

Announcements = dict[BlockKey, tuple[LabelBlock, PathAttributes]]


class Edge:
    def __init__(self, config: Config, announcer: Announcer, mac_capacity: int, now: float) -> None:
        self.config = config
        self.services: dict[str, Service] = {}
        self.macs = MacTable(mac_capacity)
        self.reconciler = Reconciler()
        self.switch_fault: str | None = "not connected yet"
        self.termination: Program = {}  # what every pseudowire needs in order to receive
        self._announcer = announcer
        self._announced: dict[Service, Announcements] = {}
        self._pools = Pools.create(config)
        self._discovery = Discovery()
        self._down_ports: frozenset[int] = frozenset()
        self._core_program: Program = {}
        self._refused_core: dict[Slot, str] = {}
        self._importers: dict[RouteTarget, list[Service]] = {}
        self._on_port: dict[int, list[Service]] = {}
        self._owners: dict[Slot, Service] = {}
        # Dicts as ordered sets, so that a given history always allocates the same labels.
        self._stale: dict[Service, None] = {}
        self._troubled: dict[Service, None] = {}
        self._on_trial: dict[Service, None] = {}
        self._load_core(now)
        self._load_services(now)

    @property
    def stale_services(self) -> int:
        return len(self._stale)

    def reconfigure(self, config: Config, now: float) -> None:
        old, self.config = self.config, config
        if _core_of(old) != _core_of(config):
            self._load_core(now)
        self._load_services(now)
        # All at once: a circuit that changes services must never be wanted by both.
        self.settle(now)

    def route_changed(self, key: BlockKey, route: Route | None) -> None:
        if route and route.attributes.next_hop == self.config.router_id:
            route = None  # our own, come back
        for target in sorted(self._discovery.update(key, route)):
            self._mark(self._importers.get(target, ()))

    def ports_changed(self, down_ports: Set[int]) -> None:
        changed, self._down_ports = self._down_ports ^ down_ports, frozenset(down_ports)
        for port in sorted(changed):
            is_core = port in self.config.core_ports
            self._mark(self.services.values() if is_core else self._on_port.get(port, ()))

    def switch_changed(self, fault: str | None) -> None:
        self.switch_fault = fault
        for service in self.services.values():
            self._announce(service)

    def source_seen(self, key: tuple[int, ...]) -> None:
        self.reconciler.apply(self.macs.learn(*key))

    def source_idle(self, key: tuple[int, ...]) -> None:
        self.reconciler.apply(self.macs.expire(*key))

    def write_refused(self, slot: Slot, reason: str, now: float) -> None:
        if slot.table.tier is Tier.MAC:
            vsi, vlan, mac = slot.key[:3]
            self.reconciler.apply(self.macs.forget((vsi, vlan, mac)))
        elif service := self._owners.get(slot):
            for name in service.blame(slot, self.reconciler.held):
                service.refusals.add(name, reason, now)
            self._mark([service])
        elif slot not in self._refused_core:
            self._refused_core[slot] = reason
            self._mark(self.services.values())

    def tick(self, now: float) -> None:
        """Call about once a second, to try again whatever found no room."""
        self.reconciler.retry_refused()
        if not self._core.complete:
            self._load_core(now)
        self._mark(
            service
            for service in self._troubled
            if service.refusals.start_trial(now) or service.starved
        )

    def settle(self, now: float, limit: int | None = None) -> None:
        """Recomputes stale services, at most `limit` of them."""
        self._judge_trials(now)
        stale = list(islice(self._stale, limit))
        for service in stale:
            del self._stale[service]
            self._recompute(service, now)

    def is_announced(self, service: Service) -> bool:
        return bool(self._announced.get(service))

    def _mark(self, services: Iterable[Service]) -> None:
        self._stale.update(dict.fromkeys(services))

    def _load_core(self, now: float) -> None:
        self._core = Core(self.config, self._pools.tunnels, self._pools.logical_ports, now)
        old, self._core_program = self._core_program, compile_core(self._core)
        self.termination = compile_termination(self._core)
        self.reconciler.replace(old, self._core_program)
        self._mark(self.services.values())

    def _load_services(self, now: float) -> None:
        previous, self.services = self.services, {}
        importers, on_port = defaultdict(list), defaultdict(list)
        for name, config in self.config.services.items():
            service = previous.pop(name) if name in previous else Service(config, self._pools)
            self.services[name] = service
            if service not in self._announced or service.config != config:
                # Before any service announces: its RD may have passed to another.
                self._set_announcements(service, self._still_valid(service, config))
                service.config = config
                self._mark([service])
            for target in config.import_targets:
                importers[target].append(service)
            for port in {circuit.port for circuit in config.circuits}:
                on_port[port].append(service)
        self._importers, self._on_port = dict(importers), dict(on_port)
        for service in previous.values():
            self._remove(service, now)

    def _still_valid(self, service: Service, config: VplsConfig) -> Announcements:
        same = (service.config.rd, service.config.site_id) == (config.rd, config.site_id)
        return self._announced.get(service, {}) if same else {}

    def _remove(self, service: Service, now: float) -> None:
        self._set_announcements(service, {})
        del self._announced[service]
        self._install(service, service.compiled.program, {})
        self._flush(service.vsi_id)
        service.release(now)
        for services in (self._stale, self._troubled, self._on_trial):
            services.pop(service, None)

    def _recompute(self, service: Service, now: float) -> None:
        config, old, old_vsi = service.config, service.compiled.program, service.vsi_id
        routes = self._discovery.imported(config.import_targets)
        service.recompute(routes, self._path_to, self._down_ports, now)
        self._install(service, old, service.compiled.program)
        if old_vsi != service.vsi_id:
            self._flush(old_vsi)
        if service.vsi_id:
            ports = service.logical_ports.values()
            self.reconciler.apply(
                self.macs.set_ports(
                    service.vsi_id, ports, config.qualified_learning, config.mac_aging
                )
            )
        self._announce(service)
        _include(self._troubled, service, service.starved or bool(service.refusals.reasons))
        _include(self._on_trial, service, service.refusals.on_trial is not None)

    def _flush(self, vsi_id: int | None) -> None:
        if vsi_id:
            self.reconciler.apply(self.macs.set_ports(vsi_id, (), False, 0))

    def _path_to(self, pe: Address) -> Path | str:
        path = self._core.path_to(pe, self._down_ports)
        for slot, reason in self._refused_core.items():
            if isinstance(path, Path) and (slot == p4.TUNNEL(path.id) or slot in self.termination):
                return f"refused by the switch: {reason}, for {describe_slot(slot)}"
        return path

    def _install(self, service: Service, old: Program, new: Program) -> None:
        self.reconciler.replace(old, new)
        for slot in old.keys() - new.keys():
            if self._owners.get(slot) is service:
                del self._owners[slot]
        self._owners.update(dict.fromkeys(new, service))

    def _judge_trials(self, now: float) -> None:
        for slot in list(self._refused_core):
            if self.reconciler.holds(slot) or slot not in self._core_program:
                del self._refused_core[slot]
                self._mark(self.services.values())
        for service in self._on_trial:
            name = service.refusals.on_trial
            if name in service.logical_ports and service.is_programmed(name, self.reconciler.held):
                service.refusals.pass_trial()
                service.refusals.start_trial(now)
                self._mark([service])

    def _announce(self, service: Service) -> None:
        blocks = [] if self.switch_fault or service.fault else service.blocks
        # With one RD, best-path selection hides a twin from the other PEs. The flag tells them.
        down = service.twin_fault is not None
        attributes = attributes_of(service.config, self.config.router_id, down)
        self._set_announcements(service, {block.key: (block, attributes) for block in blocks})

    def _set_announcements(self, service: Service, new: Announcements) -> None:
        old, self._announced[service] = self._announced.get(service, {}), new
        for key in old:
            if key not in new:
                self._announcer.withdraw(key)
        for key, announcement in new.items():
            if old.get(key) != announcement:
                self._announcer.announce(*announcement)


def _core_of(config: Config) -> tuple[object, ...]:
    return config.core_ports, config.local_tunnel_labels, config.tunnels, config.transit


def _include(services: dict[Service, None], service: Service, included: bool) -> None:
    if included:
        services[service] = None
    else:
        services.pop(service, None)
