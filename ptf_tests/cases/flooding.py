"""Floods, split horizon, and never echoing a frame to its source."""

from controller.compiler import pipeline as p4
from controller.compiler.pipeline import DropCause
from ptf_tests.base import VplsTest
from ptf_tests.frames import ALICE, BOB, BROADCAST, NOBODY, S_TAG, ethernet
from ptf_tests.network import Circuit, Port, Pseudowire, Vpn

HOME = Circuit(Port.ACCESS)
LEFT, RIGHT = Circuit(Port.TRUNK, 10), Circuit(Port.TRUNK, 20, 21, S_TAG)
NEAR = Pseudowire(1, 5001, tunnel=(801,))
BESIDE = Pseudowire(2, 5002, tunnel=(802, 803), control_word=False)
FAR = Pseudowire(4, 5004, Port.OTHER_CORE)
VPN = Vpn(HOME, LEFT, RIGHT, NEAR, BESIDE, FAR)

FLOODED = (BROADCAST, "01:00:5e:00:00:fb", "33:33:00:00:00:01", NOBODY)


class FromACircuitToAllOthers(VplsTest):
    """Each copy has its own tags or labels, even where several share a port."""

    def runTest(self):
        self.start(VPN)
        for destination in FLOODED:
            frame = ethernet(ALICE, destination)
            self.expect_flood(HOME, frame, [LEFT, RIGHT, NEAR, BESIDE, FAR])
            frame = ethernet(BOB, destination)
            self.expect_flood(LEFT, frame, [HOME, RIGHT, NEAR, BESIDE, FAR])


class FromAPseudowireToCircuitsOnly(VplsTest):
    def runTest(self):
        self.start(VPN)
        for source in (NEAR, BESIDE, FAR):
            for destination in FLOODED:
                self.expect_flood(source, ethernet(ALICE, destination), [HOME, LEFT, RIGHT])


class SplitHorizonForKnownUnicast(VplsTest):
    def runTest(self):
        self.start(VPN)
        self.learn(NEAR, BOB)
        for source in (BESIDE, FAR):
            self.expect_filtered(source, ethernet(ALICE, BOB), DropCause.SPLIT_HORIZON)
        self.expect_unicast(HOME, ethernet(ALICE, BOB), NEAR)


class SplitHorizonDoesNotRestOnFloodGroups(VplsTest):
    def runTest(self):
        self.start(VPN)

        def put_every_member_in_every_group(edge):
            wanted = edge.reconciler.wanted
            groups = [slot for slot in wanted if slot.table is p4.FLOOD_GROUP]
            everyone = frozenset().union(*(wanted[group] for group in groups))
            edge.reconciler.apply([(group, everyone) for group in groups])

        self.change(put_every_member_in_every_group)
        pruned = [DropCause.SAME_PORT, DropCause.SPLIT_HORIZON, DropCause.SPLIT_HORIZON]
        self.expect_flood(NEAR, ethernet(ALICE, BROADCAST), [HOME, LEFT, RIGHT], pruned)


class NoEchoOfKnownUnicast(VplsTest):
    def runTest(self):
        self.start(VPN)
        for member in VPN.members:
            self.learn(member, BOB)
            self.expect_filtered(member, ethernet(ALICE, BOB), DropCause.SAME_PORT)


class UnicastBetweenCircuitsOfOnePort(VplsTest):
    def runTest(self):
        self.start(VPN)
        self.learn(LEFT, BOB)
        self.expect_unicast(RIGHT, ethernet(ALICE, BOB), LEFT)
        self.expect_unicast(LEFT, ethernet(BOB, ALICE), RIGHT)


class LoneCircuitFloodsNowhere(VplsTest):
    def runTest(self):
        self.start(Vpn(LEFT), Vpn(HOME, NEAR))
        self.expect_flood(LEFT, ethernet(ALICE, BROADCAST), [])


class WideFlood(VplsTest):
    def runTest(self):
        circuits = [Circuit(Port.TRUNK, vlan) for vlan in range(100, 120)]
        pseudowires = [Pseudowire(site, 6000 + site, tunnel=(800 + site,)) for site in range(4, 24)]
        self.start(Vpn(HOME, *circuits, *pseudowires))
        self.expect_flood(HOME, ethernet(ALICE, BROADCAST), [*circuits, *pseudowires])
        self.expect_flood(pseudowires[-1], ethernet(BOB, BROADCAST), [HOME, *circuits])
