"""One run of a controller: the real edge, driven as `Driver` and `SwitchLink` drive it."""

from functools import partial

from controller.compiler import pipeline as p4
from controller.daemon import label_holds
from controller.daemon.driver import ADOPTION_PATIENCE, BURST_PATIENCE, RECONNECT_GRACE, TICK
from controller.daemon.leaving import all_but, multihomed_services
from controller.edge.edge import RETRY_INTERVAL, Edge
from controller.edge.farewells import LINGER, Farewells
from controller.edge.label_guard import Serving
from controller.edge.restart import adopt_switch, resume_switch
from controller.link.blocking import ways_in_and_out
from controller.link.reconciler import Kind, Write
from controller.model.faults import Code
from controller.model.peering import Peering
from tests.simulation.channel import SLOWEST
from tests.simulation.clock import Exit, Lifetime
from tests.simulation.peers import Peers
from tests.simulation.switch import NOT_FOUND, PIPELINE

BURSTS = 0.25  # of the routes that arrive
STARVED_TICK = 20  # a wait for labels is long, and each try costs a recomputation


class Process:
    def __init__(self, router, config):
        self._router, self._switch, self._clock = router, router.switch, router.clock
        self._rng = self._clock.rng
        self._life = Lifetime(self._clock)
        self._store = router.disk.open()
        self._bgp_life = Lifetime(self._clock)  # BGP goes on for a moment after the driver stops
        self.peers = Peers(self, router, config, self._bgp_life)
        self._announcer = Farewells(
            self.peers, lambda: not self.edge.switch_fault, self._bgp_life.after
        )
        serving, now = Serving(self._rng.random()), self._clock.now
        self.edge = Edge(config, self._announcer, PIPELINE.capacity, self, now, serving=serving)
        self._awaits_receipt = False
        self._after_blocking = []
        self._turn_is_due = False
        self._burst_ends = 0
        self._next_tick = None
        self._connection = None
        self._writing = False
        self._link_fault = None
        self._grace = None
        self._is_restart = self.edge.has_run_before
        self._adopted = None
        self.edge.ports_changed(self._switch.down_ports)
        self._life.after(ADOPTION_PATIENCE, self._conclude_adoption, False)
        self._life.after(self._rng.uniform(0.01, 0.1), self._connect)

    @property
    def can_block(self):
        """Whether it runs, knows what became of its routes, and can write to its switch."""
        is_resuming = self._adopted and not self.peers.has_converged
        return bool(self._connection) and not is_resuming

    @property
    def is_leaving(self):
        return self._life.over

    def kill(self):
        self._stop_driver()
        self._bgp_life.over = True
        self.peers.speaker.stop()
        self._store.close()

    def leave(self, is_asked_to):
        """As the daemon does on SIGTERM, or on an error."""
        self._stop_driver()
        edge, may_go_on = self.edge, is_asked_to and self.peers.would_keep_our_routes
        staying = edge.forwarding_sites if may_go_on else set()
        services = multihomed_services(edge.config, staying)
        sparing = all_but(services, edge.config, edge.reconciler.wanted)
        blocked = not self._switch.unreachable
        for slots in ways_in_and_out(self._switch.read(), sparing) if blocked else ():
            for write in (Write(Kind.DELETE, slot, None) for slot in slots):
                blocked &= not (reason := self._switch.write(write))
                self._router.written(write, reason)
        self._router.left_safe = blocked and not staying
        self._announcer.has_blocked = lambda: blocked
        edge.outbox.withdraw_now([*services, *edge.outbox.withdrawing])
        self._bgp_life.after(2 * LINGER + 2 * SLOWEST, self._router.kill)

    def when_blocked(self, then):
        self._after_blocking.append(then)
        self._life.after(0, self._follow_blocking)

    def _stop_driver(self):
        for each in filter(None, (self._life, self._connection, self._grace)):
            each.over = True
        self._connection = None
        self._follow_blocking(is_over=True)

    # The edge's store.

    def load(self):
        return self._store.load()

    def save(self, changes):
        if self._router.disk_is_full:
            self._router.note("cannot save")
            self._router.stop(is_asked_to=False)
            raise Exit
        self._store.save(changes)

    def reload(self, config):
        self.edge.reconfigure(config, self._clock.now)
        self.peers.reconfigure(config)
        self.changed()

    def notice_ports(self):
        self._life.after(self._rng.uniform(0, 0.02), self._read_ports)

    def source_seen(self, table, key):
        if table is p4.CE_SOURCE:
            self.edge.ce_seen(*key, self._clock.now)
        else:
            self.edge.fdb.source_seen(key, self._clock.now)
        self.changed()

    # The driver.

    def _read_ports(self):
        self.edge.ports_changed(self._switch.down_ports)
        self.changed()

    def changed(self):
        if not self._turn_is_due:
            self._turn_is_due = True
            self._life.after(self._rng.uniform(0, 0.002), self._turn)

    def routes_changed(self):
        """Now and then as part of a burst, which the driver lets pass."""
        if not self._turn_is_due and self._rng.random() < BURSTS:
            self._burst_ends = self._clock.now + BURST_PATIENCE
        self.changed()

    def _turn(self):
        if self._clock.now < self._burst_ends and not self.edge.elections.losers:
            self._life.after(0.05, self._turn)
            self._write()
            return
        self._turn_is_due, self._burst_ends = False, 0
        self._settle()
        self._write()

    def _batch_written(self, was_refused):
        if was_refused:
            self._settle()
        elif self._rng.random() < 0.2:  # as when digests are waiting
            self.changed()
        else:
            self._settle(limits=(0,))

    def _settle(self, limits=(1, None, None)):
        """One at a time is what a PE with very many services sees."""
        if self._adopted is None:
            return
        edge = self.edge
        edge.settle(self._clock.now, self._rng.choice(limits))
        if edge.has_stale_services:
            self.changed()
        elif not (edge.unsettled or edge.switch_fault or self._awaits_relays()):
            self.peers.finish_restart()
        self._plan_tick()
        self._follow_blocking()
        self._ask_for_receipt()

    def _follow_blocking(self, is_over=False):
        edge = self.edge
        may_write = self._connection or not edge.switch_fault
        if is_over or not (may_write and edge.elections.is_blocking(edge.reconciler)):
            while self._after_blocking:
                self._after_blocking.pop()()

    def _ask_for_receipt(self):
        guard = self.edge.label_guard

        def start_holds(withdrawn):
            guard.withdrawals_read(withdrawn, set(), self._clock.now)
            self._awaits_receipt = False
            if guard.withdrawn > withdrawn:
                self._life.after(0, self._ask_for_receipt)

        if guard.awaits_peers and not self._awaits_receipt:
            self._awaits_receipt, then = True, partial(start_holds, guard.withdrawn)
            self._life.after(label_holds.INTERVAL, self.peers.speaker.when_read, then)

    def _awaits_relays(self):
        return self.edge.border.waiting and not self.edge.reconciler.only_macs_pending

    def _plan_tick(self):
        """Only while something waits for time to pass, so that a network at rest has no events."""
        now, services = self._clock.now, self.edge.services.values()
        wakes = (each.wake_at for each in self.edge.elections.of_service.values())
        due = [max(each, now) for each in wakes if each is not None]
        untried = (each.refusals.faults and not each.refusals.on_trial for each in services)
        if self.edge.reconciler.refused or any(untried):
            due.append(now + RETRY_INTERVAL)
        relays = self.edge.border.relays.values()
        if any(each.context.needs_retry for each in services) or any(
            r.fault == Code.NO_BLOCK_FOR_ROUTE() for r in relays
        ):
            due.append(now + STARVED_TICK)
        if due and (self._next_tick is None or min(due) + TICK < self._next_tick):
            self._next_tick = min(due) + self._rng.uniform(0.001, TICK)
            self._life.after(self._next_tick - now, self._tick, self._next_tick)

    def _tick(self, planned):
        if planned == self._next_tick:
            self._next_tick = None
            self.edge.tick(self._clock.now)
            self.changed()

    def _conclude_adoption(self, adopted):
        if self._adopted is None:
            self._adopted = adopted
            self._router.note("finds its switch", "as it was" if adopted else "empty")
            start = partial(self._life.after, 0, self.peers.start, self._is_restart, adopted)
            if adopted:
                start()
            else:
                self.edge.peering_changed(Peering.NONE)
                self.when_blocked(start)
            self.changed()

    # The switch link.

    def disconnect(self):
        """The rest of a batch is lost, and so is the answer to what has been applied."""
        if self._connection:
            self._connection.over, self._connection = True, None
            self._set_fault("no connection")
            self._life.after(self._rng.uniform(0.05, 0.3), self._connect)

    def _connect(self):
        if self._switch.unreachable:
            self._life.after(1, self._connect)
            return
        self._router.note("reads its switch")
        held, now = self._switch.read(), self._clock.now
        if self._adopted is None:
            self._conclude_adoption(adopt_switch(self.edge, held, now) and self._is_restart)
        else:
            resume_switch(self.edge, held, now)
        self.edge.reconciler.adopt(held)
        self._connection, self._writing = Lifetime(self._clock), False
        self.changed()

    def audit(self):
        reconciler, found = self.edge.reconciler, self._switch.read()
        for slot in [each for each in reconciler.held if not each.table.write_only]:
            if self._connection and slot not in found and not reconciler.is_pending(slot):
                reconciler.correct(slot, None)
                self.changed()

    def _set_fault(self, fault):
        if fault == self._link_fault and (fault or not self.edge.switch_fault):
            return
        self._link_fault = fault
        if fault is None or self.edge.switch_fault:
            self._report_switch()
        elif self._grace is None:
            self._grace = Lifetime(self._clock)
            self._grace.after(RECONNECT_GRACE, self._report_switch)

    def _report_switch(self):
        if self._grace:
            self._grace.over, self._grace = True, None
        if self._link_fault != self.edge.switch_fault:
            self._router.note("switch:", self._link_fault or "ready")
            self.edge.switch_changed(self._link_fault, self._clock.now)
        self.changed()

    def _write(self):
        if self._writing or not self._connection:
            return
        if self.edge.reconciler.only_macs_queued:
            self._set_fault(None)
        batch = self.edge.reconciler.next_batch(self._rng.choice((2, 1000, 1000)))
        if batch:
            self._writing = True
            order = self._rng.sample(batch, len(batch))
            self._connection.after(
                self._switch.latency * self._rng.random(), self._apply, batch, order, {}
            )
        elif not self.edge.has_stale_services:
            self._router.caught_up()

    def _apply(self, batch, order, errors):
        write = order.pop()
        if reason := self._switch.write(write):
            errors[write.slot] = reason
        step = (self._apply, batch, order, errors) if order else (self._report, batch, errors)
        self._connection.after(0.0005, *step)
        self._router.written(write, reason)

    def _report(self, batch, errors):
        reconciler, was_refused = self.edge.reconciler, False
        for write in batch:
            if not (reason := errors.get(write.slot)):
                reconciler.accepted(write)
            elif write.kind is Kind.DELETE or reason is NOT_FOUND:
                self.disconnect()
                return
            elif reconciler.rejected(write, reason):
                was_refused = True
                self.edge.write_refused(write.slot, reason, self._clock.now)
        self._writing = False
        self._batch_written(was_refused)
        self._write()
