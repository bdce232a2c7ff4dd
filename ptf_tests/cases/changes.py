"""Forwarding follows routes, port state and configuration as they change."""

from dataclasses import replace

from controller.compiler.pipeline import DropCause
from ptf_tests.base import Station, VplsTest
from ptf_tests.frames import ALICE, BOB, BROADCAST, CAROL, Tag, ethernet
from ptf_tests.network import Circuit, Port, Pseudowire, Vpn

HOME, OTHER = Circuit(Port.ACCESS), Circuit(Port.TRUNK, 10)
NEAR, FAR = Pseudowire(1, 5001, tunnel=(801,)), Pseudowire(2, 5002, Port.OTHER_CORE)
VPN = Vpn(HOME, OTHER, NEAR, FAR)


class WithdrawalTearsDownAndFlushes(VplsTest):
    def runTest(self):
        self.start(VPN)
        self.learn(NEAR, BOB)
        self.learn(FAR, CAROL)
        late_frame = self.arriving(NEAR, ethernet(BOB, BROADCAST))

        self.withdraw(NEAR)
        self.assertEqual(self.stations(), {Station(CAROL, FAR)})
        self.expect_rejected(late_frame, DropCause.UNKNOWN_LABEL)
        self.expect_flood(HOME, ethernet(ALICE, BOB), [OTHER, FAR])
        self.expect_unicast(HOME, ethernet(ALICE, CAROL), FAR)

        self.announce(NEAR)
        self.expect_flood(HOME, ethernet(ALICE, BOB), [OTHER, NEAR, FAR])
        self.expect_unicast(NEAR, ethernet(BOB, ALICE), HOME)
        self.expect_unicast(HOME, ethernet(ALICE, BOB), NEAR)


class SiteOutsideTheBlockDisturbsNobody(VplsTest):
    def runTest(self):
        newcomer = Pseudowire(100, 5100)
        self.start(Vpn(HOME, NEAR, newcomer), unannounced=[newcomer])
        self.expect_flood(HOME, ethernet(ALICE, BROADCAST), [NEAR])
        self.learn(NEAR, BOB)
        old_label = self.in_label(NEAR)

        self.announce(newcomer)
        self.assertEqual(self.in_label(NEAR), old_label)
        self.expect_unicast(HOME, ethernet(ALICE, BOB), NEAR)
        self.expect_unicast(NEAR, ethernet(BOB, ALICE), HOME)
        self.expect_unicast(newcomer, ethernet(CAROL, ALICE), HOME)
        self.expect_flood(HOME, ethernet(ALICE, BROADCAST), [NEAR, newcomer])


class RemotePeChangesItsLabelAndFlags(VplsTest):
    def runTest(self):
        self.start(VPN)
        self.learn(NEAR, BOB)
        restarted = replace(NEAR, label=7001, control_word=False)
        self.reconfigure(Vpn(HOME, OTHER, restarted, FAR))
        self.announce(restarted)
        self.learn(restarted, BOB)
        self.expect_unicast(HOME, ethernet(ALICE, BOB), restarted)


class TunnelMovesAndStationsStay(VplsTest):
    def runTest(self):
        self.start(VPN)
        self.learn(NEAR, BOB)
        rerouted = replace(NEAR, port=Port.OTHER_CORE, tunnel=(811, 812))
        self.reconfigure(Vpn(HOME, OTHER, rerouted, FAR))
        self.expect_unicast(HOME, ethernet(ALICE, BOB), rerouted)
        self.expect_flood(HOME, ethernet(ALICE, BROADCAST), [OTHER, rerouted, FAR])


class DownPseudowireCarriesNothing(VplsTest):
    def runTest(self):
        mismatched = replace(NEAR, mtu=1400)
        self.start(Vpn(HOME, mismatched, FAR), down=[mismatched])
        frame = ethernet(ALICE, BROADCAST)
        self.expect_flood(HOME, frame, [FAR])
        self.expect_rejected(self.arriving(mismatched, frame), DropCause.UNKNOWN_LABEL)


class DownPortsLoseTheirMembersAndStations(VplsTest):
    def runTest(self):
        self.start(VPN)
        self.learn(OTHER, BOB)
        self.learn(FAR, CAROL)
        self.set_down_ports(OTHER.port, FAR.port)
        self.assertIsNotNone(self.fault(FAR))
        for mac in (BOB, CAROL):
            self.expect_flood(HOME, ethernet(ALICE, mac), [NEAR])
        self.set_down_ports()
        for mac in (BOB, CAROL):
            self.expect_flood(HOME, ethernet(ALICE, mac), [OTHER, NEAR, FAR])


class LearningModeChanges(VplsTest):
    def runTest(self):
        self.start(VPN)
        self.learn(NEAR, BOB, [Tag(100)])
        self.reconfigure(Vpn(*VPN.members, learning="qualified"))
        self.expect_flood(HOME, ethernet(ALICE, BOB), [OTHER, NEAR, FAR])
        self.learn(NEAR, BOB, [Tag(100)])
        self.expect_unicast(HOME, ethernet(ALICE, BOB, [Tag(100)]), NEAR)


class RemovedServiceCarriesNothing(VplsTest):
    def runTest(self):
        self.start(VPN)
        self.learn(NEAR, BOB)
        from_core = self.arriving(NEAR, ethernet(BOB, ALICE))
        self.reconfigure()
        self.expect_rejected(from_core, DropCause.UNKNOWN_LABEL)
        self.expect_rejected(HOME.on_wire(ethernet(ALICE, BOB)), DropCause.NO_CIRCUIT)
