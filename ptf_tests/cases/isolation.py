"""Two VPNs that share ports, a remote PE and addresses, and never meet."""

from controller.compiler import pipeline as p4
from controller.compiler.pipeline import DropCause
from controller.compiler.program import Replica
from ptf_tests.base import Station, VplsTest
from ptf_tests.frames import ALICE, BOB, BROADCAST, EMPTY_CONTROL_WORD, Tag, ethernet, labelled
from ptf_tests.network import Circuit, Port, Pseudowire, Transit, Vpn

RED_PORT, RED_VLAN = Circuit(Port.ACCESS), Circuit(Port.TRUNK, 10)
RED_REMOTE = Pseudowire(1, 5001, tunnel=(801,))
BLUE_VLAN, BLUE_QINQ = Circuit(Port.TRUNK, 20), Circuit(Port.TRUNK, 30, 10)
BLUE_REMOTE = Pseudowire(1, 6001, tunnel=(801,))
RED, BLUE = Vpn(RED_PORT, RED_VLAN, RED_REMOTE), Vpn(BLUE_VLAN, BLUE_QINQ, BLUE_REMOTE)


class FloodsStayInTheirVpn(VplsTest):
    def runTest(self):
        self.start(RED, BLUE)
        for member in (*RED.members, *BLUE.members):
            self.learn(member, ALICE)


class SameMacsInBoth(VplsTest):
    def runTest(self):
        self.start(RED, BLUE)
        self.learn(RED_REMOTE, BOB)
        self.expect_flood(BLUE_VLAN, ethernet(ALICE, BOB), [BLUE_QINQ, BLUE_REMOTE])
        self.learn(BLUE_QINQ, BOB)
        self.expect_unicast(RED_VLAN, ethernet(ALICE, BOB), RED_REMOTE)
        self.expect_unicast(BLUE_VLAN, ethernet(ALICE, BOB), BLUE_QINQ)
        self.expect_unicast(RED_REMOTE, ethernet(BOB, ALICE), RED_VLAN)
        self.expect_unicast(BLUE_QINQ, ethernet(BOB, ALICE), BLUE_VLAN)
        red = {Station(ALICE, RED_VLAN), Station(BOB, RED_REMOTE)}
        blue = {Station(ALICE, BLUE_VLAN), Station(BOB, BLUE_QINQ)}
        self.assertEqual(self.stations(), red | blue)


class AnotherVpnsTagsArePayload(VplsTest):
    def runTest(self):
        self.start(RED, BLUE)
        for member in RED.members:
            for tags in ([Tag(20)], [Tag(30), Tag(10)]):
                self.learn(member, ALICE, tags)
        self.learn(BLUE_QINQ, ALICE, [Tag(10)])


class LabelsFromACircuitArePayload(VplsTest):
    """Frames that a core port would switch, or deliver to the other VPN."""

    def runTest(self):
        self.start(RED, BLUE, local_labels=[900], transit=[Transit(700, Port.CORE, swap=701)])
        blue = self.in_label(BLUE_REMOTE)
        inner = EMPTY_CONTROL_WORD + ethernet(BOB, BROADCAST)
        for labels in ([blue], [900, blue], [0, blue], [700, blue]):
            frame = labelled(ALICE, Port.CORE.own_mac, labels, inner)
            self.expect_flood(RED_PORT, frame, [RED_VLAN, RED_REMOTE])
            self.expect_flood(RED_VLAN, frame, [RED_PORT, RED_REMOTE])
            self.expect_flood(RED_REMOTE, frame, [RED_PORT, RED_VLAN])
            self.expect_rejected((Port.TRUNK, frame), DropCause.NO_CIRCUIT)


class StrayMacEntryCannotLeak(VplsTest):
    def runTest(self):
        self.start(RED, BLUE)
        red_vsi, _ = self.ids(RED_PORT)
        bob = p4.DESTINATION_MAC(red_vsi, 0, int(BOB.replace(":", ""), 16))
        for member in (BLUE_VLAN, BLUE_REMOTE):
            stray = [(bob, p4.TO_LOGICAL_PORT(self.ids(member)[1]))]
            self.change(lambda edge, stray=stray: edge.reconciler.apply(stray))
            self.expect_filtered(RED_PORT, ethernet(ALICE, BOB), DropCause.NO_EGRESS)


class StrayReplicaCannotLeak(VplsTest):
    def runTest(self):
        self.start(RED, BLUE)
        stray = Replica(self.target.number(BLUE_VLAN.port), self.ids(BLUE_VLAN)[1])

        def add_to_every_group(edge):
            wanted = edge.reconciler.wanted
            groups = [slot for slot in wanted if slot.table is p4.FLOOD_GROUP]
            edge.reconciler.apply([(group, wanted[group] | {stray}) for group in groups])

        self.change(add_to_every_group)
        frame = ethernet(ALICE, BROADCAST)
        self.expect_flood(RED_PORT, frame, [RED_VLAN, RED_REMOTE], [DropCause.NO_EGRESS])


class CircuitChangesVpn(VplsTest):
    def runTest(self):
        self.start(RED, BLUE)
        self.learn(RED_VLAN, BOB)
        self.reconfigure(Vpn(RED_PORT, RED_REMOTE), Vpn(*BLUE.members, RED_VLAN))
        self.assertEqual(self.stations(), set())
        self.expect_flood(RED_PORT, ethernet(ALICE, BOB), [RED_REMOTE])
        self.expect_flood(RED_VLAN, ethernet(BOB, ALICE), BLUE.members)
