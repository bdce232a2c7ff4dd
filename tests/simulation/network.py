"""One seed's network, and the course that its life takes."""

import traceback
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from tests.simulation.clock import Clock, Violation
from tests.simulation.disk import MemoryDisk, SqliteDisk, read_state
from tests.simulation.entries import check_border, check_entries
from tests.simulation.families import FAMILIES, family_of
from tests.simulation.faults import Faults
from tests.simulation.rest import Rest
from tests.simulation.router import Router
from tests.simulation.safety import Safety
from tests.simulation.speaker import Speaker
from tests.simulation.wires import Wires

BURSTS = (1, 1, 1, 2)
SQLITE_EVERY = 25  # seeds
LONGEST_UNREST = 4000  # seconds: a stall, and then a wait for held labels at a PE and two borders


class Network:
    def __init__(self, clock, totals, family, directory):
        self.clock, self.totals = clock, totals
        self.plan = FAMILIES[family](clock.rng)
        topology = self.plan.topology
        self.speakers = {}  # those that run, by address
        for reflector in topology.reflectors:
            Speaker(clock, topology.speaker_config(reflector), self.speakers).start()
        self.routers = {
            pe: Router(self, pe, SqliteDisk(directory / str(pe)) if directory else MemoryDisk())
            for pe in topology.routers
        }
        switches = {pe: each.switch for pe, each in self.routers.items()}
        self.wires = Wires(self.plan.lans, switches, topology.segments)
        self.safety = Safety(self)
        clock.after_each = self.safety.watch_forwarders

    def live(self):
        rng, faults, rest = self.clock.rng, Faults(self), Rest(self)
        self.safety.start_afresh()
        for pe, router in self.routers.items():
            router.note("is configured with", self.plan.describe(pe))
            self.clock.after(rng.choice((0.1, 3)) * rng.random(), router.start)
        for burst in range(rng.choice(BURSTS) + 1):
            if burst:
                self.clock.now += rng.choice((0, 100))  # long enough for held labels to come free
                faults.schedule_burst()
            self.run()
            self.clock.note("at rest")
            self.safety.start_afresh()
            rest.check_traffic()
            for border, outsiders in self.plan.topology.outsiders.items():
                check_border(self, border, outsiders)
            for router in self.routers.values():
                router.backups.append(read_state(router.disk))
            for router in self.routers.values() if burst else ():
                check_entries(self, router)
        self._restart_quietly(rng.choice(list(self.routers.values())))

    def run(self):
        self.clock.run(LONGEST_UNREST)

    def stop(self):
        for router in self.routers.values():
            if router.process:
                router.kill()

    def _restart_quietly(self, router):
        before = self.totals["writes"]
        self.totals["events"] += 1
        router.note("EVENT kill, with nothing else going on")
        router.kill()
        self.clock.after(self.clock.rng.uniform(0.4, 10), router.start)
        self.run()
        if writes := self.totals["writes"] - before:
            raise Violation(f"restart: that of pe{router.pe} alone causes {writes} writes")


class Outcome(NamedTuple):
    seed: int
    totals: Counter
    failure: str | None
    clock: Clock

    def report(self):
        return "\n".join([*self.clock.trace(), f"seed {self.seed}: {self.failure or 'passed'}"])


def simulate(seed, family=None):
    clock, totals, failure = Clock(seed), Counter(), None
    with ExitStack() as stack:
        on_disk = seed % SQLITE_EVERY == 0
        directory = Path(stack.enter_context(TemporaryDirectory())) if on_disk else None
        network = Network(clock, totals, family or family_of(seed), directory)
        stack.callback(network.stop)
        try:
            network.live()
        except Violation as violation:
            failure = str(violation)
        except Exception:
            failure = f"crash: {traceback.format_exc()}"
    return Outcome(seed, totals, failure, clock)
