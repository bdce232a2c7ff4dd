"""One run of a controller: the real edge, driven as `Driver`, `Peers` and `SwitchLink` drive it."""

from bgp import Route
from controller.daemon.driver import ADOPTION_PATIENCE, TICK
from controller.edge.edge import RETRY_INTERVAL, Edge
from controller.edge.restart import adopt_switch, distrust_missing
from controller.link.reconciler import Kind
from controller.services.homing import Peering
from tests.simulation.clock import Lifetime
from tests.simulation.reflector import END_OF_RIB
from tests.simulation.switch import PIPELINE

STARVED_TICK = 20  # a wait for labels is long, and each try costs a recomputation


class Process:
    def __init__(self, router, config):
        self._router, self._switch, self._clock = router, router.switch, router.clock
        self._rng = self._clock.rng
        self._life = Lifetime(self._clock)
        self._store = router.disk.open()
        self.edge = Edge(config, self, PIPELINE.room, self._store, self._clock.now)
        self._turn_is_due = False
        self._next_tick = None
        self._connection = None
        self._writing = False
        self._own_routes = {}
        self._session = None
        self._converged = False
        self._owes_end_of_rib = self.edge.has_run_before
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
        return self._converged and not self.edge.switch_fault

    def kill(self):
        self._life.over = True
        if self._connection:
            self._connection.over = True
        self._router.reflector.close(self._router.pe)
        self._store.close()

    def reload(self, config):
        self.edge.reconfigure(config, self._clock.now)
        self._changed()

    def notice_ports(self):
        self._life.after(self._rng.uniform(0, 0.02), self._read_ports)

    def source_seen(self, key):
        self.edge.learning.source_seen(key, self._clock.now)
        self._changed()

    # The driver.

    def _read_ports(self):
        self.edge.ports_changed(self._switch.down_ports)
        self._changed()

    def _changed(self):
        if not self._turn_is_due:
            self._turn_is_due = True
            self._life.after(self._rng.uniform(0, 0.002), self._turn)

    def _turn(self):
        self._turn_is_due = False
        self._settle()
        self._write()

    def _settle(self):
        if self._adopted is None:
            return
        edge = self.edge
        # One at a time is what a PE with very many services sees.
        edge.settle(self._clock.now, self._rng.choice((1, None, None)))
        if edge.has_stale_services:
            self._changed()
        elif self._owes_end_of_rib and self.is_in_control and not edge.unsettled:
            self._owes_end_of_rib = False
            self._session.owe(END_OF_RIB)
        self._plan_tick()

    def _plan_tick(self):
        """Only while something waits for time to pass, so that a network at rest has no events."""
        now, services = self._clock.now, self.edge.services.values()
        due = [max(s.homing.wake_at, now) for s in services if s.homing.wake_at is not None]
        untried = (each.refusals.reasons and not each.refusals.on_trial for each in services)
        if self.edge.reconciler.refused or any(untried):
            due.append(now + RETRY_INTERVAL)
        if any(each.starved for each in services):
            due.append(now + STARVED_TICK)
        if due and (self._next_tick is None or min(due) + TICK < self._next_tick):
            self._next_tick = min(due) + self._rng.uniform(0.001, TICK)
            self._life.after(self._next_tick - now, self._tick, self._next_tick)

    def _tick(self, planned):
        if planned == self._next_tick:
            self._next_tick = None
            self.edge.tick(self._clock.now)
            self._changed()

    def _conclude_adoption(self, adopted):
        if self._adopted is None:
            self._adopted = adopted
            self._router.note("finds its switch", "as it was" if adopted else "empty")
            self._life.after(0, self._set_peering, Peering.PRESUMED if adopted else Peering.NONE)
            self._life.after(
                self._rng.choice((0.1, 0.5, 4)) * self._rng.uniform(0.1, 1), self._open_session
            )

    # BGP.

    def announce(self, block, attributes):
        self._router.note("announces", block, attributes.layer2_info)
        self._own_routes[block.key] = Route(block, attributes)
        if self._session:
            self._session.owe(block.key)

    def withdraw(self, key):
        self._router.note("withdraws", key)
        del self._own_routes[key]
        if self._session:
            self._session.owe(key)

    def _set_peering(self, peering):
        self.edge.peering_changed(peering)
        self._changed()

    def _open_session(self):
        router = self._router
        self._session = router.reflector.open(
            router.pe, self._adopted, self._own_routes.get, self._receive
        )
        for key in self._own_routes:
            self._session.owe(key)
        self._set_peering(Peering.ALL)

    def _receive(self, key, route):
        if self._life.over:
            return
        if key is END_OF_RIB:
            self._router.note("has converged")
            self._converged = True
            self.edge.discard_restored(self.edge.discovery.restored)
        elif route:
            path = route.attributes
            self._router.note("hears", key, "from", path.next_hop, path.layer2_info)
            self.edge.routes_changed(key, [route])
        else:
            self._router.note("loses", key)
            self.edge.routes_changed(key, [])
        self._changed()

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
        self._changed()

    def _set_fault(self, fault):
        if fault != self.edge.switch_fault:
            self._router.note("switch:", fault or "ready")
            self.edge.switch_changed(fault, self._clock.now)
            self._settle()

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
        reconciler = self.edge.reconciler
        for write in batch:
            if not (reason := errors.get(write.slot)):
                reconciler.accepted(write)
            elif write.kind is Kind.DELETE:
                self.disconnect()
                return
            elif reconciler.rejected(write, reason):
                self.edge.write_refused(write.slot, reason, self._clock.now)
        self._writing = False
        self._settle()
        self._write()
