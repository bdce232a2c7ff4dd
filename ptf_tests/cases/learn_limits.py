"""A logical port's digests can be limited, and its frames are forwarded all the same."""

import time

from controller.compiler import pipeline as p4
from controller.config import format_mac
from ptf_tests.base import Station, VplsTest
from ptf_tests.frames import ALICE, BOB, BROADCAST, CAROL, ethernet, framed
from ptf_tests.ipv4 import IPV4, datagram
from ptf_tests.network import Circuit, Port, Pseudowire, Vpn
from ptf_tests.sites import BARE_IP, Site, Vpws

RATE, BURST, METER = 1, 3, 1000
SOURCES = range(0x02_00_00_07_00_00, 0x02_00_00_07_00_20)
LIMITED, FREE, REMOTE = Circuit(Port.TRUNK, 10), Circuit(Port.ACCESS), Pseudowire(1, 5001)


class LearnLimitTest(VplsTest):
    def limit(self, logical_port):
        entries = [
            (p4.LEARN_METER(METER), p4.LIMIT(RATE, BURST)),
            (p4.LEARN_LIMIT(logical_port), p4.LIMIT_LEARNING(METER)),
        ]
        self.change(lambda edge: edge.reconciler.apply(entries))
        self.began = time.monotonic()

    def reported(self):
        return {field for key in list(self.router.digests) for field in key if field in SOURCES}

    def expect_one_burst(self):
        """The meter refills while the test runs, so the upper bound grows with the time taken."""
        self.assertLessEqual(set(SOURCES[:BURST]), self.reported())
        refill = RATE * (time.monotonic() - self.began) + 1
        self.assertLessEqual(len(self.reported()), BURST + refill)


class NewSourcesOverTheRateAreNotReported(LearnLimitTest):
    def flood(self, source, mac, to, dropped=()):
        frame = ethernet(mac, BROADCAST)
        self.send(self.arriving(source, frame), [self.leaving(each, frame) for each in to], dropped)

    def runTest(self):
        self.start(Vpn(FREE, REMOTE))
        self.learn(REMOTE, ALICE)
        self.limit(self.ids(REMOTE)[1])
        for mac in [ALICE] * 2 * BURST + [*map(format_mac, SOURCES)]:  # a known one costs nothing
            self.flood(REMOTE, mac, [FREE])
        self.learn(FREE, BOB)  # its digest comes after theirs
        self.expect_one_burst()

        lifted = [(p4.LEARN_LIMIT(self.ids(REMOTE)[1]), None)]
        self.change(lambda edge: edge.reconciler.apply(lifted))
        for mac in map(format_mac, SOURCES):
            self.flood(REMOTE, mac, [FREE])
        self.wait_until(lambda: self.reported() == set(SOURCES), self.reported)


class NorAreNewCes(LearnLimitTest):
    def runTest(self):
        ends = {LIMITED: REMOTE, Circuit(Port.TRUNK, 11): Pseudowire(2, 5002)}
        self.start(Vpws(BARE_IP, Site(*ends), *ends.values(), mac=BOB), down=ends.values())
        admitted = p4.CIRCUITS[1](self.target.number(LIMITED.port), LIMITED.vlan)
        self.limit(self.router.ask(lambda edge: edge.held[admitted].arguments[1]))
        other = next(each for each in ends if each != LIMITED)
        for circuit, mac in [*((LIMITED, format_mac(each)) for each in SOURCES), (other, CAROL)]:
            wire = circuit.on_wire(framed(mac, BOB, IPV4, datagram()))
            self.send(wire, [self.leaving(ends[circuit], datagram())])
        self.wait_for_stations(lambda stations: Station(CAROL, other) in stations)
        self.expect_one_burst()
