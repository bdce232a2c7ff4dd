"""What befalls the network. All of it ends by itself, except that a circuit may stay down."""

from controller.compiler import pipeline as p4

# Seconds. The longest outlasts graceful restart. None outlasts a label's hold: a switch that is
# left alone for longer than that goes on sending labels that may have passed to another VPN.
OUTAGES = (0.01, 0.3, 0.3, 1.5, 5, 20)


class Faults:
    def __init__(self, network):
        self._network = network
        self._clock, self._rng = network.clock, network.clock.rng

    def schedule_burst(self):
        """A few events, close enough to overlap."""
        rng, routers = self._rng, list(self._network.routers.values())
        kinds = [self.reload] * 7 + [self.flap] * 3 + [self.kill] * 3
        kinds += [self.disconnect, self.wipe, self.refuse_writes, self.fill_table]
        kinds += [self.churn_labels]
        delay, router = 0, rng.choice(routers)
        for _ in range(rng.randint(3, 6)):
            router = rng.choice([router, *routers])
            kind = rng.choice(kinds)
            if kind in (self.kill, self.disconnect, self.wipe) and rng.random() < 0.4:
                self._clock.after(delay, self._arm, kind, router)
            else:
                self._clock.after(delay, self._strike, kind, router)
            delay += rng.choice((0.01, 0.1, 0.5, 3)) * rng.random()
        self._clock.after(delay + 3, self._disarm)

    def reload(self, router, relabel=False):
        plan = self._network.plan
        router.note(*(plan.change(router.pe, relabel) for _ in range(self._rng.choice((1, 1, 2)))))
        router.note("is configured with", plan.describe(router.pe))
        self._network.safety.note_flood_flags()
        router.reload()

    def churn_labels(self, router):
        """One PE goes round its pool, while the switch of another keeps the old labels."""
        other = self._rng.choice([r for r in self._network.routers.values() if r is not router])
        self.kill(other, OUTAGES[-2])
        for delay in (0.1, 1, 2):
            self._clock.after(delay, self.reload, router, True)

    def flap(self, router):
        services = self._network.plan.services[router.pe].values()
        core = self._network.plan.topology.segments[router.pe]
        ports = [*core, *(circuit.port for each in services for circuit in each.circuits)]
        port = self._rng.choice([*ports, *sorted(router.switch.down_ports)])
        up = port in router.switch.down_ports
        router.set_port(port, up)
        # The checks at rest expect a whole core, so no network rests with a dead core link.
        if not up and (port in core or self._rng.random() < 0.7):
            self._later(router.set_port, port, True)

    def kill(self, router, outage=None):
        if router.process:
            router.kill()
            self._clock.after(outage or 0.4 + self._rng.choice(OUTAGES), router.start)

    def disconnect(self, router):
        def mend():
            router.switch.unreachable -= 1

        router.switch.unreachable += 1
        router.disconnect()
        self._later(mend)

    def wipe(self, router):
        router.wipe()

    def refuse_writes(self, router):
        router.switch.refusal_rate = self._rng.choice((0.05, 0.3))
        self._clock.after(self._rng.uniform(0.5, 5), setattr, router.switch, "refusal_rate", 0)
        self.reload(router)

    def fill_table(self, router):
        in_use = {slot.table for slot in router.switch.slots} | {p4.LABEL, p4.SOURCE_MAC}
        table = self._rng.choice(sorted(in_use, key=lambda each: each.name))
        capacities = router.switch.capacities
        capacities[table] = max(0, router.switch.count(table) - self._rng.randint(0, 1))
        router.note("has room for", capacities[table], "in", table)
        self._clock.after(self._rng.uniform(0.5, 8), capacities.pop, table, None)
        self.reload(router)

    def _strike(self, kind, router):
        self._network.totals["events"] += 1
        router.note("EVENT", kind.__name__)
        kind(router)

    def _arm(self, kind, router):
        """To strike in the middle of a batch."""
        when = router.writes + self._rng.randint(1, 12)
        router.tripwires[when] = lambda: self._strike(kind, router)
        self._strike(self._rng.choice((self.reload, self.flap)), router)

    def _disarm(self):
        for router in self._network.routers.values():
            router.tripwires.clear()

    def _later(self, action, *arguments):
        self._clock.after(self._rng.choice(OUTAGES), action, *arguments)
