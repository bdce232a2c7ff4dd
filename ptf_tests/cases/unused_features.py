"""Frames of features that the router does not use. A build that lacks them must do the same."""

from controller.compiler.pipeline import DropCause
from ptf_tests.base import VplsTest
from ptf_tests.frames import ALICE, BOB, BROADCAST, ethernet, framed
from ptf_tests.ipv4 import (
    FAR_IP,
    GRE,
    IPV4,
    L2TP,
    NEAR_IP,
    REQUEST,
    arp,
    datagram,
    gre,
    ipv4,
    l2tp,
    with_bad_checksum,
)
from ptf_tests.network import Circuit, Port, Pseudowire, Transit, Tunnel, Vpn

FRAME = ethernet(ALICE, BROADCAST)
HOME = Circuit(Port.ACCESS)
WITH_WORD, PLAIN = Pseudowire(1, 5001), Pseudowire(2, 5002, control_word=False)
VPN = Vpn(HOME, WITH_WORD, PLAIN)
FLOW_LABEL = 2**19


class DroppedOnACorePort(VplsTest):
    """Each label is one that the router would act on, had it come without GRE or a flow label."""

    def runTest(self):
        self.start(VPN, transit=[Transit(700, Port.OTHER_CORE, swap=701)], local_labels=[900])
        core, label = Port.CORE, self.in_label(PLAIN)
        for labels in ([label], [900, label], [700]):
            _, in_gre = Tunnel(2, in_gre=True).arriving(labels, FRAME)
            self.expect_rejected((core, in_gre), DropCause.UNKNOWN_TUNNEL)
            damaged = with_bad_checksum(in_gre[14:])
            self.expect_rejected(core.arriving_ip(damaged), DropCause.BAD_CHECKSUM)
        in_l2tp = ipv4(NEAR_IP, FAR_IP, l2tp(label, bytes(8), FRAME), L2TP)
        self.expect_rejected(core.arriving_ip(in_l2tp), DropCause.UNKNOWN_SESSION)
        for remote, payload in ((PLAIN, FRAME), (WITH_WORD, bytes(4) + FRAME)):
            with_flow_label = core.arriving([self.in_label(remote), FLOW_LABEL], payload)
            self.expect_rejected(with_flow_label, DropCause.BAD_LABEL_STACK)
        request = arp(BOB, BROADCAST, REQUEST, NEAR_IP, FAR_IP)
        self.expect_rejected((core, request), DropCause.IGNORED_ARP)
        self.expect_rejected(core.arriving_ip(datagram()), DropCause.NOT_MPLS)
        self.assertEqual(self.stations(), set())


class CarriedForACustomer(VplsTest):
    def runTest(self):
        self.start(VPN)
        packets = (
            ipv4(NEAR_IP, FAR_IP, gre(bytes.fromhex("002bc1ff") + FRAME), GRE),
            ipv4(NEAR_IP, FAR_IP, l2tp(7, bytes(8), FRAME), L2TP),
        )
        frames = [framed(ALICE, BROADCAST, IPV4, each) for each in packets]
        for frame in (*frames, arp(ALICE, BROADCAST, REQUEST, NEAR_IP, FAR_IP)):
            self.expect_flood(HOME, frame, [WITH_WORD, PLAIN])
