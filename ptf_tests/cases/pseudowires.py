"""Into and out of pseudowires: tunnel labels, and what a core port accepts."""

from controller.compiler.pipeline import DropCause
from ptf_tests.base import VplsTest
from ptf_tests.frames import (
    ALICE,
    BOB,
    BROADCAST,
    EMPTY_CONTROL_WORD,
    Label,
    Tag,
    ethernet,
    labelled,
    tagged,
)
from ptf_tests.network import Circuit, Port, Pseudowire, Vpn

HOME = Circuit(Port.ACCESS)
WITH_WORD, PLAIN = Pseudowire(1, 5001), Pseudowire(2, 5002, control_word=False)
VPN = Vpn(HOME, WITH_WORD, PLAIN)
LOCAL = (900, 901, 1048575)
IPV4_NULL, IPV6_NULL = 0, 2
FRAME = ethernet(BOB, BROADCAST)


class PushesUpToThreeTunnelLabels(VplsTest):
    def runTest(self):
        tunnels = ((), (16,), (IPV4_NULL,), (801, 802), (1048575, 804, 805))
        pseudowires = [
            Pseudowire(site, 1048000 + site, port, tunnel, control_word)
            for first, port, control_word in ((10, Port.CORE, True), (20, Port.OTHER_CORE, False))
            for site, tunnel in enumerate(tunnels, start=first)
        ]
        self.start(Vpn(HOME, *pseudowires))
        self.expect_flood(HOME, ethernet(ALICE, BOB), pseudowires)
        for pseudowire in pseudowires:
            self.learn(pseudowire, BOB)
            self.expect_unicast(HOME, ethernet(ALICE, BOB), pseudowire)


class EndsUnderUpToThreeLocalLabels(VplsTest):
    """No label at all is what penultimate-hop popping leaves."""

    def runTest(self):
        self.start(VPN, local_labels=LOCAL)
        for pseudowire in (WITH_WORD, PLAIN):
            for under in ((), LOCAL[:1], LOCAL[:2], LOCAL, LOCAL[::-1]):
                wire = self.arriving(pseudowire, FRAME, under)
                self.expect_flood(pseudowire, FRAME, [HOME], wire=wire)


class EndsUnderExplicitNull(VplsTest):
    def runTest(self):
        self.start(VPN, local_labels=LOCAL)
        for pseudowire in (WITH_WORD, PLAIN):
            for under in ([IPV4_NULL], [IPV6_NULL], [IPV4_NULL, 900], [900, IPV6_NULL, IPV4_NULL]):
                wire = self.arriving(pseudowire, FRAME, under)
                self.expect_flood(pseudowire, FRAME, [HOME], wire=wire)


class EndsWhateverTheTtlAndTrafficClass(VplsTest):
    """Some PEs send the pseudowire label with a TTL of 2."""

    def runTest(self):
        self.start(VPN, local_labels=LOCAL)
        labels = [Label(900, ttl=1, traffic_class=7), Label(self.in_label(PLAIN), 2, 5)]
        self.expect_flood(PLAIN, FRAME, [HOME], wire=Port.CORE.arriving(labels, FRAME))


class ArrivesOnAnyCorePort(VplsTest):
    """The label names the pseudowire, and replies still take its own tunnel."""

    def runTest(self):
        self.start(VPN)
        wire = Port.OTHER_CORE.arriving([self.in_label(PLAIN)], FRAME)
        self.expect_flood(PLAIN, FRAME, [HOME], wire=wire)
        self.expect_unicast(HOME, ethernet(ALICE, BOB), PLAIN)


class UnknownLabels(VplsTest):
    def runTest(self):
        self.start(VPN, local_labels=LOCAL)
        label = self.in_label(PLAIN)
        for labels in (
            [777],
            [label + 3],  # in our block, for a site that nobody has announced
            [PLAIN.label],
            [777, label],
            [900, 777],
            [900, 777, label],
            [1, label],  # router alert
            [3, label],  # implicit null
            [900],
            [IPV4_NULL],
            [*LOCAL, 900, label],
        ):
            self.expect_rejected(Port.CORE.arriving(labels, FRAME), DropCause.UNKNOWN_LABEL)


class PseudowireLabelMustBeLast(VplsTest):
    def runTest(self):
        self.start(VPN, local_labels=LOCAL)
        for pseudowire in (WITH_WORD, PLAIN):
            label = self.in_label(pseudowire)
            for labels in ([label, 777], [label, label], [*LOCAL, label, 777]):
                wire = Port.CORE.arriving(labels, EMPTY_CONTROL_WORD + FRAME)
                self.expect_rejected(wire, DropCause.BAD_LABEL_STACK)


class CorePortTakesOnlyItsOwnMac(VplsTest):
    def runTest(self):
        self.start(VPN)
        for destination in (Port.OTHER_CORE.own_mac, Port.CORE.neighbor_mac, BROADCAST):
            frame = labelled(Port.CORE.neighbor_mac, destination, [self.in_label(PLAIN)], FRAME)
            self.expect_rejected((Port.CORE, frame), DropCause.NOT_FOR_US)


class CorePortTakesOnlyMpls(VplsTest):
    def runTest(self):
        self.start(VPN)
        port, good = self.arriving(PLAIN, FRAME)
        ipv4, multicast_mpls = (good[:12] + kind + good[14:] for kind in (b"\x08\0", b"\x88\x48"))
        for frame in (ipv4, multicast_mpls, tagged(good, [Tag(10)])):
            self.expect_rejected((port, frame), DropCause.NOT_MPLS)
