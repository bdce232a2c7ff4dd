"""Whatever a customer sends is payload."""

from scapy.contrib.lacp import LACP, SlowProtocol
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import ARP, GRE, LLC, STP, Dot3, Ether

from controller.compiler.pipeline import DropCause
from ptf_tests.base import VplsTest
from ptf_tests.frames import (
    ALICE,
    BOB,
    BROADCAST,
    MPLS,
    SHORTEST,
    Label,
    ethernet,
    filler,
    labelled,
    padded,
)
from ptf_tests.network import Circuit, Port, Pseudowire, Vpn

VPN = Vpn(
    Circuit(Port.ACCESS),
    Circuit(Port.TRUNK, 10),
    Circuit(Port.TRUNK, 20, 21),
    Pseudowire(1, 5001),
    Pseudowire(2, 5002, tunnel=(801,), control_word=False),
)
TO_BOB = Ether(src=ALICE, dst=BOB)
IPV4 = IP(src="198.51.100.1", dst="192.0.2.3", ttl=1)  # to the PE's router id


class TransparencyTest(VplsTest):
    def expect_carried(self, *packets):
        """From every kind of member to every other, unchanged."""
        self.start(VPN)
        for source in VPN.members:
            reached = VPN.members if source in VPN.circuits else VPN.circuits
            for packet in packets:
                others = [member for member in reached if member != source]
                self.expect_flood(source, padded(packet), others)


class IpAndArp(TransparencyTest):
    def runTest(self):
        self.expect_carried(
            TO_BOB / IPV4 / UDP(chksum=0xBAD),
            TO_BOB / IPv6(src="2001:db8::1", dst="2001:db8::2", hlim=1) / UDP(),
            TO_BOB / ARP(hwsrc=ALICE, psrc="198.51.100.1", pdst="192.0.2.3"),
        )


class CustomerMpls(TransparencyTest):
    def runTest(self):
        stacks = ([Label(16, ttl=0)], [0, 17], [2, 0, 18], [19, 20, 21, 22], range(30, 39))
        endless = padded(ethernet(ALICE, BOB, size=14, ether_type=MPLS))
        self.expect_carried(endless, *(labelled(ALICE, BOB, each, filler(30)) for each in stacks))


class CustomerGre(TransparencyTest):
    def runTest(self):
        label_and_payload = labelled(ALICE, BOB, [100_000], ethernet(BOB, BROADCAST))[14:]
        self.expect_carried(
            TO_BOB / IPV4 / GRE(proto=MPLS) / label_and_payload,
            TO_BOB / IPV4 / GRE(proto=0x6558) / ethernet(BOB, BROADCAST),
        )


class FramesToAndFromThePesOwnMacs(TransparencyTest):
    def runTest(self):
        to_the_pe = Ether(src=ALICE, dst=Port.CORE.own_mac) / IPV4 / UDP()
        self.expect_carried(to_the_pe, ethernet(Port.OTHER_CORE.own_mac, BOB))


class BpduLacpAndLldp(TransparencyTest):
    def runTest(self):
        chassis_port_and_ttl = bytes.fromhex("02020761 04020762 06020078 0000")
        self.expect_carried(
            Dot3(src=ALICE, dst="01:80:c2:00:00:00") / LLC() / STP(),
            Ether(src=ALICE, dst="01:80:c2:00:00:02") / SlowProtocol() / LACP(),
            Ether(src=ALICE, dst="01:80:c2:00:00:0e", type=0x88CC) / chassis_port_and_ttl,
        )


class LengthsAndTypesThatLie(TransparencyTest):
    def runTest(self):
        values = (0, 3, 1500, 1501, 0x0800, 0x86DD, 0xFFFF)
        self.expect_carried(*(ethernet(ALICE, BOB, (), SHORTEST, each) for each in values))


class PauseIsNeverCarried(VplsTest):
    """RFC 4448 section 4.4.5."""

    def runTest(self):
        self.start(VPN)
        pause = padded(Ether(src=ALICE, dst="01:80:c2:00:00:01", type=0x8808) / b"\0\1\xff\xff")
        for member in VPN.members:
            # Untagged, a hardware port would act on it before the pipeline could count it.
            if self.target.is_software or member != Circuit(Port.ACCESS):
                self.expect_rejected(self.arriving(member, pause), DropCause.PAUSE)
