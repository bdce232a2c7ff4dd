"""Joins services, compiler, MAC table and reconciler. Events only mark services as stale;
`settle` recomputes them, saves what must survive, and only then lets the protocols speak."""

from collections.abc import Iterable, Set

from bgp import IPAddress
from controller.compiler import pipeline as p4
from controller.compiler.program import Capacity, Program, Slot, Tier
from controller.config.model import Config
from controller.edge.border import Border
from controller.edge.bridge import Bridge, BridgeService
from controller.edge.elections import Elections
from controller.edge.inbox import Inbox
from controller.edge.label_guard import LabelGuard, Serving
from controller.edge.learning import Learning
from controller.edge.memory import Memory
from controller.edge.outbox import Announcer, Outbox
from controller.edge.resources import Pools, label_hold, own_blocks_size
from controller.edge.roster import Roster
from controller.edge.service import Service, Shared
from controller.edge.signalling import Signaller, Signals
from controller.edge.transport import Transport
from controller.edge.voice import Voice
from controller.edge.vpls import VplsService
from controller.edge.vpws import VpwsService
from controller.link.reconciler import Reconciler
from controller.services.discovery import Discovery
from controller.services.homing import Peering
from controller.services.index import TargetIndex
from controller.services.wires import Peer
from controller.state.model import Store
from controller.targets import BMV2
from ldp import MacWithdrawal

RETRY_INTERVAL = 1.0


class Edge:
    """What peers say comes in by `inbox`."""

    def __init__(
        self,
        config: Config,
        announcer: Announcer,
        capacity: Capacity,
        store: Store,
        now: float,
        signaller: Signaller | None = None,
        serving: Serving | None = None,
    ) -> None:
        self.config = config
        self.capacity = capacity
        self.switch_fault: str | None = "not connected yet"
        self.reconciler = reconciler = Reconciler()
        self.learning = Learning(capacity.macs, reconciler)
        self.discovery = Discovery()
        self.outbox = Outbox(announcer)
        self.signals = Signals(signaller)
        server = config.switch.server if config.switch else BMV2
        self.pools = pools = Pools.create(config, server, capacity)
        self.memory = memory = Memory(store, pools, config.services, now)
        self.label_guard = LabelGuard(pools.labels, reconciler, serving, own_blocks_size(config))
        self.shared = Shared(
            config.router_id, pools, self.signals, TargetIndex(), TargetIndex(), {}
        )
        self.roster = Roster(self.shared)
        self.transport = Transport(pools, reconciler, memory.hops)
        self.border = Border(pools, reconciler, self.transport, self.outbox, memory.crossings)
        self.elections = Elections(config.router_id, self.roster, memory)
        self._voice = Voice(
            self.outbox, self.signals, self.roster, self.transport, self.elections, self.label_guard
        )
        self.inbox = Inbox(
            self.shared,
            self.roster,
            self.discovery,
            self.transport,
            self.border,
            self.learning,
            memory,
            self.elections,
        )
        self._next_retry = now
        self._must_lease = False  # everything again, as some lease has been lost or regained
        self._restore(now)

    @property
    def services(self) -> dict[str, Service]:
        return self.roster.services

    @property
    def bridges(self) -> list[Bridge]:
        return self.roster.bridges

    @property
    def multihomed(self) -> list[VplsService]:
        return self.roster.multihomed

    @property
    def peering(self) -> Peering:
        return self.elections.peering

    @property
    def has_run_before(self) -> bool:
        return self.memory.has_run_before

    @property
    def unsettled(self) -> int:
        """The services and relayed routes whose writes or announcements are still to come."""
        unspoken = len(self.outbox) + len(self.signals)
        return len(self.roster.stale) + self.border.stale_count + self._must_learn + unspoken

    @property
    def has_stale_services(self) -> bool:
        return bool(self.roster.stale or self.border.stale_count or self._must_learn)

    def reconfigure(self, config: Config, now: float) -> None:
        self._configure(config, now)
        # All at once: a circuit that changes services must never be wanted by both.
        self.settle(now)

    def ce_seen(self, logical_port: int, mac: int, now: float) -> None:
        service = self.roster.owners.get(p4.IP_CIRCUIT(logical_port))
        if isinstance(service, VpwsService) and service.ce_macs.learn(logical_port, mac, now):
            self.mark([service])

    def peering_changed(self, peering: Peering) -> None:
        self.elections.peering_changed(peering)

    def peer_lost(self) -> None:
        """Call before its routes go: a forwarder among them has not said that it has stopped."""
        self.elections.wait_again()

    def ports_changed(self, down_ports: Set[int]) -> None:
        changed, self.transport.down_ports = self.transport.down_ports ^ down_ports, down_ports
        for port in sorted(changed):
            if port in self.config.core_ports:
                self.transport.must_learn = True
                self._mark_all()
            self.roster.mark_port(port)

    def switch_changed(self, fault: str | None, now: float) -> None:
        lost = fault is not None and self.switch_fault is None
        self.switch_fault = fault
        for each in self.bridges if lost else ():
            if isinstance(each, VplsService) and (
                each.config.multihoming or each.config.sequencing
            ):
                # The other PEs are about to see the site withdrawn.
                each.homing.resign()
                self.pools.sequencers.lease(each.config.name, {}, now)
                self.mark([each])
        for service in self.services.values():
            self._voice.queue(service, not fault)
        self._voice.queue_own_route(self.config, not fault)
        if fault:
            self.border.withhold(self.border.relays)

    def labels_found(self, held: Program, now: float) -> None:
        """Call with each read of the switch, before anything else is made of it."""
        transit = {each.label for each in self.config.transit}
        if self.label_guard.switch_read(held, transit, bool(self.switch_fault), now):
            self._must_lease = True

    def write_refused(self, slot: Slot, reason: str, now: float) -> None:
        if service := self.roster.owners.get(slot):
            service.write_refused(slot, reason, self.reconciler.held, now)
            self.mark([service])
        elif slot.table.tier is Tier.MAC:
            self.learning.write_refused(slot)
        elif slot.table is p4.LABEL_LEASE:
            self._must_lease |= self.label_guard.write_refused(slot)
        elif self.border.write_refused(slot, reason):
            pass
        elif self.transport.add_refusal(slot, reason):
            self._mark_all()

    def tick(self, now: float) -> None:
        """Call several times a second."""
        self.roster.mark_elections(now)
        if now >= self._next_retry:
            self._next_retry = now + RETRY_INTERVAL
            self.reconciler.retry_refused()
            self.pools.labels.expire(now)
            self.learning.table.damper.expire(now)
            if self.transport.retry(self._needs, now):
                self._mark_all()
            self.border.retry()
            self.roster.mark_retries(now)

    def settle(self, now: float, limit: int | None = None) -> None:
        """Recomputes stale services, at most `limit` of them."""
        self._judge_trials(now)
        self._follow_tunnels(now)
        for service in self.elections.take_stale(limit):
            self._recompute(service, now)
        self.border.recompute(now, limit)
        if self.reconciler.only_macs_pending and not self.switch_fault:
            self.border.offer_accepted()
        self.learning.drain(now)
        self.label_guard.record_leases()
        # Another PE may start to forward on our word, so the switch must have stopped by then.
        may_speak = self.switch_fault or (
            not self.reconciler.is_removing
            and self.label_guard.may_announce(not self.has_stale_services)
        )
        if may_speak:
            self._voice.record_standings()
        self.memory.save()
        if may_speak:
            self._voice.speak(not self.switch_fault, lambda: not self.has_stale_services)
            if self.label_guard.has_untold_frees and not self.border.has_outdated_offers:
                self.label_guard.withdrawals_sent(now)

    def mark(self, services: Iterable[Service]) -> None:
        self.roster.mark(services)

    @property
    def _must_learn(self) -> bool:
        changed = self.discovery.next_hops_changed or self.signals.peers_changed
        return changed or self.transport.must_learn

    def _mark_all(self) -> None:
        self.mark(self.services.values())
        self.border.mark_all()

    def _needs(self) -> tuple[Set[IPAddress], Set[Peer]]:
        self.discovery.next_hops_changed = self.signals.peers_changed = False
        restored = (each.next_hop for each in self.memory.crossings.restored.values())
        return {*self.discovery.next_hops, *restored}, self.signals.peers.keys()

    def _follow_tunnels(self, now: float) -> None:
        if self._must_learn and (changed := self.transport.follow(self._needs, now)):
            self.mark(service for service in self.services.values() if service.uses(changed))
            self.border.tunnels_changed(changed)

    def _restore(self, now: float) -> None:
        saved, self.memory.first_imported = self.memory.first_imported, {}
        for imported in saved.values():
            self.discovery.restore(imported)
        for span in self.memory.spans.restored.values():
            self.shared.spans.update(span.rd, span)
        self._configure(self.config, now)
        for name, imported in saved.items():
            self.services[name].imported = imported

    def _configure(self, config: Config, now: float) -> None:
        self.config = config
        # Never shortened, as a peer goes by the timers that its session began with.
        self.pools.labels.hold = max(self.pools.labels.hold, label_hold(config))
        self.pools.labels.set_aside(config.pinned_labels)
        for service in self.roster.configure(config):
            self._remove(service, now)
        self.elections.follow_roster()
        self.border.configure(config)
        self._voice.queue_own_route(config, not self.switch_fault)
        if self.transport.configure(config, self._needs, now):
            self._mark_all()

    def _remove(self, service: Service, now: float) -> None:
        self._voice.queue_removal(service.config.name)
        self.memory.record_imported(service.config.name, [])
        if isinstance(service, BridgeService):
            self.learning.remove(service.vsi_id)
        self._install(service, service.compiled.program, {})
        service.release(now)

    def _recompute(self, service: Service, now: float) -> None:
        old_program, old_imported = service.compiled.program, service.imported
        old_vsi = service.vsi_id
        old_access = service.access_ports if isinstance(service, BridgeService) else set()
        imported = self.discovery.imported(service.config.import_targets)
        service.recompute(imported, self.transport, self.peering, now)
        if service.imported != old_imported:
            self.memory.record_imported(service.config.name, service.imported)
        if isinstance(service, BridgeService):
            # The mesh must stop sending here for the hosts that were behind a lost circuit.
            lost = old_access - service.access_ports if service.wires else set()
            if macs := self.learning.macs_on(old_vsi, lost):
                self.signals.withdraw_macs(service.mesh, MacWithdrawal(macs))
            self.learning.follow(service, old_vsi)
        self._install(service, old_program, service.compiled.program)
        self._voice.queue(service, not self.switch_fault)
        self.roster.note_outcome(service)

    def _install(self, service: Service, old: Program, new: Program) -> None:
        self.reconciler.replace(old, new)
        self.roster.note_entries(service, old, new)

    def _judge_trials(self, now: float) -> None:
        if self.transport.clear_refusals():
            self._mark_all()
        if self.label_guard.clear_refusals() or self._must_lease:
            self._must_lease, self.transport.must_learn = False, True
            self._mark_all()
        for service in self.roster.on_trial:
            name = service.refusals.on_trial
            if name and service.has_passed_trial(name, self.reconciler.held):
                service.refusals.pass_trial()
                service.refusals.start_trial(now)
                self.mark([service])
