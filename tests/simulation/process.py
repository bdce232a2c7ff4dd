"""One run of a controller: the real edge, driven as `Driver` and `SwitchLink` drive it."""

from controller.compiler import pipeline as p4
from controller.daemon.driver import ADOPTION_PATIENCE, BURST_PATIENCE, RECONNECT_GRACE, TICK
from controller.edge.border import NO_LABELS
from controller.edge.edge import RETRY_INTERVAL, Edge
from controller.edge.restart import adopt_switch, distrust_missing
from controller.link.reconciler import Kind
from tests.simulation.clock import Lifetime
from tests.simulation.peers import Peers
from tests.simulation.switch import PIPELINE

BURSTS = 0.25  # of the routes that arrive
STARVED_TICK = 20  # a wait for labels is long, and each try costs a recomputation


class Process:
    def __init__(self, router, config):
        self._router, self._switch, self._clock = router, router.switch, router.clock
        self._rng = self._clock.rng
        self._life = Lifetime(self._clock)
        self._store = router.disk.open()
        self.peers = Peers(self, router, config, self._life)
        self.edge = Edge(config, self.peers, PIPELINE.room, self._store, self._clock.now)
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
        if self.edge.has_run_before:
            self._life.after(ADOPTION_PATIENCE, self._conclude_adoption, False)
        else:
            self._conclude_adoption(False)
        self._life.after(self._rng.uniform(0.01, 0.1), self._connect)

    @property
    def is_in_control(self):
        """Whether it both hears the other PEs and can write to its switch."""
        return self.peers.has_converged and not (self._link_fault or self.edge.switch_fault)

    def kill(self):
        self._life.over = True
        for each in filter(None, (self._connection, self._grace)):
            each.over = True
        self.peers.speaker.stop()
        self._store.close()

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
            self.edge.learning.source_seen(key, self._clock.now)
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

    def _awaits_relays(self):
        return self.edge.border.waiting and not self.edge.reconciler.only_macs_pending

    def _plan_tick(self):
        """Only while something waits for time to pass, so that a network at rest has no events."""
        now, services = self._clock.now, self.edge.services.values()
        wakes = (each.homing.wake_at for each in self.edge.bridges)
        due = [max(each, now) for each in wakes if each is not None]
        untried = (each.refusals.reasons and not each.refusals.on_trial for each in services)
        if self.edge.reconciler.refused or any(untried):
            due.append(now + RETRY_INTERVAL)
        relays = self.edge.border.relays.values()
        if any(each.starved for each in services) or any(r.fault == NO_LABELS for r in relays):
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
            self._life.after(0, self.peers.start, self._is_restart, adopted)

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
            self._conclude_adoption(adopt_switch(self.edge, held, now))
        else:
            self.edge.settle(now)
            distrust_missing(self.edge, held, now)
        self.edge.reconciler.adopt(held)
        self._connection, self._writing = Lifetime(self._clock), False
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
            elif write.kind is Kind.DELETE:
                self.disconnect()
                return
            elif reconciler.rejected(write, reason):
                was_refused = True
                self.edge.write_refused(write.slot, reason, self._clock.now)
        self._writing = False
        self._batch_written(was_refused)
        self._write()
