"""What a point-to-point service must not carry: when it is down, elsewhere, or too large."""

from dataclasses import replace

from controller.compiler.pipeline import DropCause
from ptf_tests.base import Station, VplsTest
from ptf_tests.frames import ALICE, BOB, BROADCAST, Tag, ethernet, tagged
from ptf_tests.network import LOCAL_SITE, Circuit, Port, Pseudowire, Vpn
from ptf_tests.sites import RAW, TAGGED, Site, Vpws

FRAME = ethernet(ALICE, BOB)
FIRST, SECOND = Circuit(Port.TRUNK, 10), Circuit(Port.TRUNK, 11)
WITH_WORD = Pseudowire(1, 5001, tunnel=(801,))
PLAIN = Pseudowire(2, 5002, control_word=False)
SITE = Site(FIRST, SECOND)

FRAMING = 14 + 2 * 4  # the header and two customer tags
SERVICE_MTU, CORE_MTU = 1000, 1200


class ConnectionTest(VplsTest):
    def expect_dead(self, circuit, remote):
        self.expect_rejected(circuit.on_wire(FRAME), DropCause.NO_CIRCUIT)
        self.expect_rejected(self.arriving(remote, FRAME), DropCause.UNKNOWN_LABEL)


class SpareCircuitCarriesNothingUntilItsSiteAppears(ConnectionTest):
    def runTest(self):
        to_itself = Circuit(Port.TRUNK, 12)
        vpn = Vpws(RAW, Site(FIRST, SECOND, to_itself), WITH_WORD, PLAIN)
        self.start(vpn, unannounced=[PLAIN])
        self.expect_dead(SECOND, PLAIN)
        self.expect_rejected(to_itself.on_wire(FRAME), DropCause.NO_CIRCUIT)
        self.announce(PLAIN)
        self.expect_joined(SECOND, PLAIN, FRAME)
        self.withdraw(PLAIN)
        self.expect_dead(SECOND, PLAIN)
        self.expect_joined(FIRST, WITH_WORD, FRAME)


class OnlyOurBitOfTheStatusVectorStopsAConnection(ConnectionTest):
    def runTest(self):
        self.start(Vpws(RAW, SITE, WITH_WORD, PLAIN))
        self.announce(replace(PLAIN, announces={"down": [LOCAL_SITE]}))
        self.assertIn("remote PE reports", self.fault(PLAIN))
        self.expect_dead(SECOND, PLAIN)
        self.expect_joined(FIRST, WITH_WORD, FRAME)

        others = [site for site in range(1, 9) if site != LOCAL_SITE]
        self.announce(replace(PLAIN, announces={"down": others}))
        self.assertIsNone(self.fault(PLAIN))
        self.expect_joined(SECOND, PLAIN, FRAME)


class PortThatIsDownStopsOnlyItsConnection(ConnectionTest):
    def runTest(self):
        failing, working = Circuit(Port.ACCESS), Circuit(Port.TRUNK)
        self.start(Vpws(RAW, Site(failing, working), WITH_WORD, PLAIN))
        self.set_down_ports(Port.ACCESS)
        self.assertIn("local circuit is down", self.fault(WITH_WORD))
        self.expect_dead(failing, WITH_WORD)
        self.expect_joined(working, PLAIN, FRAME)
        self.set_down_ports()
        self.expect_joined(failing, WITH_WORD, FRAME)


class NothingCrossesToAVplsOnTheSamePort(VplsTest):
    def runTest(self):
        bridged, bridge_remote = Circuit(Port.TRUNK, 20), replace(WITH_WORD, label=6001)
        self.start(Vpws(TAGGED, Site(FIRST), WITH_WORD), Vpn(bridged, bridge_remote))
        self.learn(bridged, BOB)
        for destination in (BOB, BROADCAST):
            # Each frame bears the other service's VLAN, wherever its sender can put a tag.
            frame = ethernet(ALICE, destination, [Tag(bridged.vlan)])
            on_core = tagged(frame, [Tag(FIRST.vlan)])
            self.send(FIRST.on_wire(frame), [self.leaving(WITH_WORD, on_core)])
            on_core = tagged(frame, [Tag(bridged.vlan)])
            self.send(self.arriving(WITH_WORD, on_core), [FIRST.on_wire(frame)])
        frame = ethernet(BOB, ALICE, [Tag(FIRST.vlan)])
        self.expect_flood(bridged, frame, [bridge_remote])
        self.assertEqual(self.stations(), {Station(BOB, bridged)})
        self.expect_unicast(bridge_remote, ethernet(ALICE, BOB, [Tag(FIRST.vlan)]), bridged)


class ServiceChangesItsTypeAndBack(VplsTest):
    """The circuits and the remote PEs stay, so whatever is left over would be hit."""

    def runTest(self):
        bridge = Vpn(FIRST, SECOND, WITH_WORD, PLAIN)
        self.start(bridge)
        self.learn(SECOND, BOB)
        self.reconfigure(Vpws(RAW, SITE, WITH_WORD, PLAIN))
        self.announce(WITH_WORD, PLAIN)
        self.expect_joined(FIRST, WITH_WORD, FRAME)
        self.expect_joined(SECOND, PLAIN, ethernet(BOB, BROADCAST))
        self.assertEqual(self.stations(), set())
        self.reconfigure(bridge)
        self.announce(WITH_WORD, PLAIN)
        self.expect_flood(FIRST, FRAME, [SECOND, WITH_WORD, PLAIN])


class MtuTest(VplsTest):
    def expect_boundaries(self, mode, overheads):
        """`overheads` has the bytes that each pseudowire adds to a customer's frame."""
        vpn = Vpws(mode, SITE, *overheads, mtu=SERVICE_MTU)
        self.start(vpn, core_mtus={Port.CORE: CORE_MTU}, local_labels=[900])
        full = ethernet(ALICE, BOB, [Tag(1), Tag(2)], SERVICE_MTU + FRAMING)
        for circuit, (remote, overhead) in zip(SITE.circuits, overheads.items(), strict=True):
            tags = [Tag(circuit.vlan)] if mode == TAGGED else []
            largest = ethernet(ALICE, BOB, size=CORE_MTU - overhead)
            self.expect_limit(circuit.on_wire(largest), self.leaving(remote, tagged(largest, tags)))
            for under in ((), (900,)):
                wire = self.arriving(remote, tagged(full, tags), under)
                self.expect_limit(wire, circuit.on_wire(full))

        # A pseudowire is up exactly when the core carries the service's largest frame.
        tightest = len(full) + overheads[WITH_WORD]
        self.reconfigure(vpn, core_mtus={Port.CORE: tightest - 1})
        self.assertIn("core MTU too small", self.fault(WITH_WORD))
        self.reconfigure(vpn, core_mtus={Port.CORE: tightest})
        self.assertIsNone(self.fault(WITH_WORD))
        on_core = tagged(full, [Tag(FIRST.vlan)] if mode == TAGGED else [])
        self.expect_limit(FIRST.on_wire(full), self.leaving(WITH_WORD, on_core))

    def expect_limit(self, arriving, leaving):
        port, frame = arriving
        self.send(arriving, [leaving])
        self.expect_rejected((port, frame + b"!"), DropCause.TOO_LARGE)


class LargestFramesInRawMode(MtuTest):
    def runTest(self):
        self.expect_boundaries(RAW, {WITH_WORD: 12, PLAIN: 4})


class LargestFramesInTaggedMode(MtuTest):
    def runTest(self):
        self.expect_boundaries(TAGGED, {WITH_WORD: 16, PLAIN: 8})


class LargestFrameBetweenLocalSites(MtuTest):
    def runTest(self):
        whole = Circuit(Port.ACCESS)
        other = Site(whole, site_id=1, first_remote_site=LOCAL_SITE)
        self.start(Vpws(RAW, Site(FIRST), other, mtu=SERVICE_MTU))
        full = ethernet(ALICE, BOB, size=SERVICE_MTU + FRAMING)
        self.expect_limit(whole.on_wire(full), FIRST.on_wire(full))
        self.expect_limit(FIRST.on_wire(full), whole.on_wire(full))
