"""Storm control limits what each circuit floods, and nothing else."""

import time

from controller.compiler.pipeline import DropCause
from ptf_tests.base import VplsTest
from ptf_tests.frames import ALICE, BOB, BROADCAST, CAROL, NOBODY, ethernet
from ptf_tests.network import Circuit, Port, Pseudowire, Vpn

RATE, BURST, VOLLEY = 1, 5, 25
LIMIT = {"rate": RATE, "burst": BURST}
MULTICAST = "01:00:5e:00:00:01"

POLICED = [Circuit(Port.TRUNK, vlan, options={"storm_control": LIMIT}) for vlan in (10, 11, 12)]
FREE, REMOTE = Circuit(Port.ACCESS), Pseudowire(1, 5001)
VPN = Vpn(*POLICED, FREE, REMOTE)


class StormTest(VplsTest):
    def volley(self, source, frame, to, dropped=()):
        leaving = [self.leaving(member, frame) for member in to]
        wire = self.arriving(source, frame)
        return self.send_volley(wire, VOLLEY, leaving, dropped, DropCause.STORM)

    def flood(self, circuit, destination):
        others = [each for each in self.network.vpn_of(circuit).members if each != circuit]
        return self.volley(circuit, ethernet(ALICE, destination), others, [DropCause.SAME_PORT])

    def expect_one_burst(self, circuit, *destinations):
        """The meter refills while the test runs, so the upper bound grows with the time taken."""
        began = time.monotonic()
        passed = sum(self.flood(circuit, destination) for destination in destinations)
        refill = RATE * (time.monotonic() - began) + 1
        self.assertGreaterEqual(passed, BURST)
        self.assertLessEqual(passed, BURST + refill)


class EachCircuitHasABurstOfItsOwn(StormTest):
    def runTest(self):
        self.start(VPN)
        for circuit, destination in zip(POLICED, (BROADCAST, MULTICAST, NOBODY), strict=True):
            self.expect_one_burst(circuit, destination)


class AllKindsOfFloodShareIt(StormTest):
    def runTest(self):
        self.start(Vpn(POLICED[0], REMOTE))
        self.expect_one_burst(POLICED[0], BROADCAST, MULTICAST, NOBODY)


class KnownUnicastAndOtherCircuitsAreUntouched(StormTest):
    def runTest(self):
        self.start(Vpn(POLICED[0], FREE, REMOTE))
        self.learn(REMOTE, BOB)
        self.expect_one_burst(POLICED[0], BROADCAST)
        self.assertEqual(self.volley(POLICED[0], ethernet(ALICE, BOB), [REMOTE]), VOLLEY)
        self.assertEqual(self.flood(FREE, BROADCAST), VOLLEY)


class ServiceLimitCoversCircuitsAndNoPseudowire(StormTest):
    def runTest(self):
        self.start(Vpn(FREE, REMOTE, storm_control=LIMIT))
        self.expect_one_burst(FREE, BROADCAST)
        self.assertEqual(self.volley(REMOTE, ethernet(CAROL, BROADCAST), [FREE]), VOLLEY)
        self.reconfigure(Vpn(FREE, REMOTE))
        self.assertEqual(self.flood(FREE, BROADCAST), VOLLEY)
