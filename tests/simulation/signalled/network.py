"""Real edges and pipelines, joined by modelled BGP, LDP and L2TP, under faults at random."""

import random
from collections import Counter
from itertools import combinations, product
from types import SimpleNamespace

from bgp import MemberRoute
from controller.config.service_model import Signalling
from controller.state.model import NoStore
from tests.simulation.clock import Violation
from tests.simulation.signalled.plan import ACCESS_PORTS, ODD_KEYS, PES, ROUTERS, VPNS, Plan, Site
from tests.simulation.signalled.protocols import Signaller, open_session
from tests.simulation.switch import Switch
from tests.simulation.wires import LONGEST_PATH, frame_of
from tests.support.bench import Bench
from tests.support.pe import CORE_PORT

MOST_STEPS = 400
FRAME = frame_of(1)
SITES = [(name, site) for name, vpn in VPNS.items() for site in sorted({a for a, _ in vpn.ways})]


class Router(Bench):
    def __init__(self, config, pipeline, before=None):
        self.pipeline, self.address, self.signaller = pipeline, config.router_id, Signaller()
        self.heard = {}
        store = before and NoStore(before.edge.journal.snapshot())
        held = before and before.switch
        super().__init__(config, store=store, switch=held, signaller=self.signaller)

    def _store(self, write):
        super()._store(write)
        self.pipeline.write(write)
        self.pipeline.forget_probes()

    def hear(self, routes):
        """Returns whether any is news."""
        old, self.heard = self.heard, routes
        for key in (each for each in old | routes if old.get(each) != routes.get(each)):
            self.edge.inbox.routes_changed(key, [routes[key]] if key in routes else [])
        return old != routes


class Network:
    def __init__(self, seed):
        self.rng, self.plan, self.totals = random.Random(seed), Plan(), Counter()
        clock = SimpleNamespace(rng=self.rng, now=0.0)
        self.routers = {n: Router(self.plan.config(n), Switch(clock, self.totals)) for n in ROUTERS}
        self.sessions = {}

    def run(self, rounds):
        for _ in range(rounds):
            for _ in range(self.rng.randint(1, 5)):
                self._disturb()
                for _ in range(self.rng.randint(0, 4)):
                    self._step()
                self._check_safety()
            self.rest()
        while self.plan.faults:
            self.toggle(min(self.plan.faults))
        self.rest()

    def rest(self):
        for router in self.routers.values():
            router.refuse = lambda write: None
        for _ in range(3):  # whatever waits on a timer has its turn
            self._settle()
            for router in self.routers.values():
                router.wait(30)
            for end in (end for ends in self.sessions.values() for end in ends):
                end.retry()
        self._settle()
        self._check_rest()

    def _settle(self):
        if all(self._step() for _ in range(MOST_STEPS)):
            raise Violation(f"it never settles, with {self.plan.faults}")

    def _step(self):
        busy = self._follow_sessions()
        routes = {
            key: MemberRoute(*said)
            for router in self.routers.values()
            for key, said in router.announced.items()
        }
        for router in self.routers.values():
            # BGP may be ahead of the other protocols, or behind them.
            busy |= router.hear(routes) if self.rng.random() < 0.5 else router.heard != routes
        for end in (end for ends in self.sessions.values() for end in ends):
            busy |= end.step(self.rng)
        for router in self.routers.values():
            busy |= bool(router.edge.unsettled)
            router.run()
        return busy

    def _follow_sessions(self):
        before = set(self.sessions)
        for key in product((Signalling.LDP, Signalling.L2TP), combinations(ROUTERS, 2)):
            signalling, pair = key
            if ends := self.sessions.get(key):
                wanted = all(end.peer in end.router.signaller.peers for end in ends)
                if self.plan.is_cut(*pair) or not wanted:
                    self._close(key)
            elif not self.plan.is_cut(*pair) and (
                ends := open_session(signalling, *map(self.routers.get, pair))
            ):
                self.sessions[key] = ends
        return before != set(self.sessions)

    def _close(self, key):
        for end in self.sessions.pop(key):
            end.close()

    def _disturb(self):
        rng = self.rng
        kind = rng.choice(["absent", "absent", "down", "cut", "restart", "refuse", *ODD_KEYS])
        name, n = rng.choice(list(VPNS)), rng.choice(ROUTERS)
        if self.plan.faults and rng.random() < 0.3:
            self.toggle(rng.choice(sorted(self.plan.faults)))
        elif kind == "restart":
            self._restart(n)
        elif kind == "refuse":
            self.routers[n].refuse = self._refuse_some
        elif kind == "down":
            self.toggle((kind, rng.choice(PES), rng.choice(ACCESS_PORTS)))
        elif kind == "cut":
            self.toggle((kind, *sorted(rng.sample(ROUTERS, 2))))
        else:
            routers = [each for each in VPNS[name].services if kind == "absent" or each in PES]
            self.toggle((kind, rng.choice(routers), name))

    def _refuse_some(self, write):
        if write.value is not None and self.rng.random() < 0.2:
            return "the table is full"
        return None

    def toggle(self, fault):
        self.plan.faults ^= {fault}
        kind, n, _ = fault
        if kind == "down":
            self.routers[n].edge.ports_changed(self.plan.down_ports(n))
        elif kind != "cut":
            self.routers[n].reload(self.plan.config(n))

    def _restart(self, n):
        for key in [each for each in self.sessions if n in each[1]]:
            self._close(key)
        old = self.routers[n]
        self.routers[n] = Router(old.edge.config, old.pipeline, old)
        self.routers[n].edge.ports_changed(self.plan.down_ports(n))

    def _deliveries(self, source, at_rest=False):
        """Until then, two ends may differ over the control word."""
        frame = FRAME[:12] + b"\x81\0" + source.vlan.to_bytes(2) + FRAME[12:]
        is_down = source.port in self.plan.down_ports(source.router)
        hops, found = [] if is_down else [(source.router, source.port, frame, 1)], []
        for n, port, arriving, length in hops:  # it grows as we go
            if length > LONGEST_PATH:
                raise Violation(f"loop: a frame from {source} circles in the core")
            for out, leaving in self.routers[n].pipeline.probe(port, arriving):
                if out == CORE_PORT:
                    hops.append((leaving[4], out, leaving, length + 1))
                elif out not in self.plan.down_ports(n):
                    found.append(Site(n, out, int.from_bytes(leaving[14:16])))
                    if at_rest and leaving[:12] + leaving[16:] != FRAME:
                        raise Violation(f"damage: from {source} to {found[-1]}")
        return sorted(found)

    def _check_safety(self):
        for name, source in SITES:
            found = self._deliveries(source)
            if any((source, each) not in VPNS[name].ways for each in found):
                raise Violation(f"leak: from {source} to {found}")
            if len(set(found)) < len(found):
                raise Violation(f"duplicate: from {source} to {found}")

    def _check_rest(self):
        expected = Counter()
        faults = sorted(self.plan.faults)
        for name, source in SITES:
            found, wanted = self._deliveries(source, at_rest=True), self.plan.reached(name, source)
            if found != wanted:
                raise Violation(f"{name}: {source} reaches {found}, not {wanted}: {faults}")
            expected[name, source.router] += len(wanted)
            self.totals["deliveries"] += len(found)
        for n in PES:
            rows = self.routers[n].show("pseudowires")
            shown = Counter(row["service"] for row in rows if row["state"] == "up")
            for name in (each for each, vpn in VPNS.items() if not vpn.has_spoke):
                if shown[name] != expected[name, n]:
                    raise Violation(f"{name}: router {n} shows {shown[name]} up: {faults}")
