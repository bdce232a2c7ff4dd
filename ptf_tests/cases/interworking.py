"""Bare IPv4 between Ethernet circuits (draft-kompella-l2vpn-l2vpn-04 sections 5 and 6.3)."""

from controller.compiler.pipeline import DropCause
from ptf_tests.base import VplsTest
from ptf_tests.frames import (
    ALICE,
    BOB,
    BROADCAST,
    CAROL,
    S_TAG,
    Label,
    Tag,
    ethernet,
    filler,
    framed,
    tagged,
    under,
)
from ptf_tests.ipv4 import (
    FAR_IP,
    GRE,
    IPV4,
    MORE_FRAGMENTS,
    NEAR_IP,
    REPLY,
    REQUEST,
    ROUTER_ALERT,
    arp,
    datagram,
    gre,
    ipv4,
    with_bad_checksum,
)
from ptf_tests.network import ROUTER_ID, Circuit, Port, Pseudowire
from ptf_tests.sites import BARE_IP, Site, Vpws

PE_MAC = "02:00:c0:00:02:03"  # from the router id
IPV6 = 0x86DD
PACKET = datagram()
FIRST, SECOND = Circuit(Port.TRUNK, 10, tpid=S_TAG), Circuit(Port.TRUNK, 11, tpid=S_TAG)
WHOLE_PORT = Circuit(Port.ACCESS)
WITH_WORD = Pseudowire(1, 5001, tunnel=(801, 802, 803))
PLAIN = Pseudowire(2, 5002, Port.OTHER_CORE, control_word=False)
IN_GRE = Pseudowire(4, 6004, tunnel=(804,), in_gre=True)
ENDS = {FIRST: WITH_WORD, SECOND: PLAIN, WHOLE_PORT: IN_GRE}
CE_MACS = {FIRST: ALICE, SECOND: BOB, WHOLE_PORT: CAROL}
GROUPS = {
    "224.0.0.5": "01:00:5e:00:00:05",
    "239.255.255.255": "01:00:5e:7f:ff:ff",
    "233.252.18.52": "01:00:5e:7c:12:34",
    "225.128.0.5": "01:00:5e:00:00:05",
    "255.255.255.255": BROADCAST,
}


def services(**options):
    on_vlans = Site(FIRST, SECOND, ce_mac=ALICE, ce_macs={2: BOB})
    on_a_port = Site(WHOLE_PORT, first_remote_site=4, ce_mac=CAROL)
    return (
        Vpws(BARE_IP, on_vlans, WITH_WORD, PLAIN, **options),
        Vpws(BARE_IP, on_a_port, IN_GRE, **options),
    )


def local_service(**options):
    one = Site(WHOLE_PORT, site_id=1, first_remote_site=3, ce_mac=CAROL)
    return Vpws(BARE_IP, one, Site(FIRST, ce_mac=ALICE), **options)


def from_ce(circuit, packet, source=None, to=PE_MAC):
    return circuit.on_wire(framed(source or CE_MACS[circuit], to, IPV4, packet))


def to_ce(circuit, packet, to=None):
    return circuit.on_wire(framed(PE_MAC, to or CE_MACS[circuit], IPV4, packet))


class InterworkingTest(VplsTest):
    def expect_sent(self, circuit, packet, **macs):
        self.send(from_ce(circuit, packet, **macs), [self.leaving(ENDS[circuit], packet)])

    def expect_delivered(self, circuit, packet, to=None):
        self.send(self.arriving(ENDS[circuit], packet), [to_ce(circuit, packet, to)])


class EthernetEndsAtThePe(InterworkingTest):
    def runTest(self):
        self.start(*services(), local_labels=[900, 901])
        for circuit, remote in ENDS.items():
            self.expect_sent(circuit, PACKET)
            self.expect_delivered(circuit, PACKET)
            self.send(self.arriving(remote, PACKET, [900, 901]), [to_ce(circuit, PACKET)])


class ThePacketIsNeverChanged(InterworkingTest):
    def runTest(self):
        self.start(*services())
        labelled = gre(under([self.in_label(PLAIN)], PACKET))
        own_tunnel = ipv4(IN_GRE.pe, ROUTER_ID, labelled, GRE)
        packets = (
            datagram(ttl=1),
            datagram(fragment=MORE_FRAGMENTS | 7),
            ipv4(NEAR_IP, FAR_IP, filler(40), options=ROUTER_ALERT * 10),
            own_tunnel,
            with_bad_checksum(own_tunnel),
            ipv4(NEAR_IP, FAR_IP, gre(under(range(16, 23), filler(3))), GRE),
            ipv4(NEAR_IP, FAR_IP, gre(under([16], filler(20))), GRE),  # too short for a pseudowire
        )
        for circuit in ENDS:
            for packet in packets:
                self.expect_sent(circuit, packet)
                self.expect_delivered(circuit, packet)


class GroupsGetTheAddressesOfRfc1112(InterworkingTest):
    def runTest(self):
        self.start(*services())
        unicast = ("223.255.255.255", "240.0.0.1", "255.255.255.254", "198.51.255.255")
        for circuit in ENDS:
            for group, mac in GROUPS.items():
                self.expect_sent(circuit, datagram(group), to=mac)
                self.expect_delivered(circuit, datagram(group), to=mac)
            for address in unicast:
                self.expect_delivered(circuit, datagram(address))
            alert = ipv4(NEAR_IP, "224.0.0.22", filler(40), options=ROUTER_ALERT)
            self.expect_delivered(circuit, alert, to="01:00:5e:00:00:16")


class DscpGivesEveryLabelItsClass(InterworkingTest):
    def runTest(self):
        self.start(*services())
        for circuit, remote in ENDS.items():
            word = self.network.vpn_of(remote).control_word(remote)
            for tos, traffic_class in ((0x1F, 0), (0x28, 1), (0x48, 2), (0xB9, 5), (0xFF, 7)):
                packet, label = datagram(tos=tos), Label(remote.label, 255, traffic_class)
                leaving = remote.way.leaving([label], word + packet, traffic_class)
                self.send(from_ce(circuit, packet), [leaving])
            self.expect_delivered(circuit, datagram(tos=0xB9))


class LocalSitesSeeOnlyThePesMac(InterworkingTest):
    def runTest(self):
        self.start(local_service())
        for one, other in ((WHOLE_PORT, FIRST), (FIRST, WHOLE_PORT)):
            self.send(from_ce(one, PACKET), [to_ce(other, PACKET)])
            for group, mac in GROUPS.items():
                packet = datagram(group)
                self.send(from_ce(one, packet, to=mac), [to_ce(other, packet, mac)])
            request = arp(CE_MACS[one], BROADCAST, REQUEST, NEAR_IP, FAR_IP)
            reply = arp(PE_MAC, CE_MACS[one], REPLY, FAR_IP, NEAR_IP)
            self.send(one.on_wire(request), [one.on_wire(reply)])
            self.expect_rejected(one.on_wire(ethernet(CE_MACS[one], PE_MAC)), DropCause.NOT_IP)


class ArpIsAnsweredForAnyOtherAddress(InterworkingTest):
    def runTest(self):
        own = "02:e1:e2:e3:e4:e5"
        self.start(*services(mac=own))
        for circuit, ce in CE_MACS.items():
            for asked, wanted in ((BROADCAST, FAR_IP), (own, "198.51.100.18")):
                request = arp(ce, asked, REQUEST, NEAR_IP, wanted)
                reply = arp(own, ce, REPLY, wanted, NEAR_IP)
                self.send(circuit.on_wire(request), [circuit.on_wire(reply)])


class ProbesAnnouncementsAndRepliesAreNotAnswered(InterworkingTest):
    def runTest(self):
        self.start(*services())
        for circuit, ce in CE_MACS.items():
            for frame in (
                arp(ce, BROADCAST, REQUEST, "0.0.0.0", NEAR_IP),
                arp(ce, BROADCAST, REQUEST, NEAR_IP, NEAR_IP),
                arp(ce, PE_MAC, REPLY, NEAR_IP, FAR_IP),
            ):
                self.expect_rejected(circuit.on_wire(frame), DropCause.IGNORED_ARP)


class OnlyIpv4Crosses(InterworkingTest):
    def runTest(self):
        self.start(*services())
        version_6, version_0 = b"\x60" + PACKET[1:], b"\x05" + PACKET[1:]
        for circuit, remote in ENDS.items():
            ce = CE_MACS[circuit]
            request = arp(ce, BROADCAST, REQUEST, NEAR_IP, FAR_IP)
            for frame in (
                ethernet(ce, PE_MAC),
                framed(ce, PE_MAC, IPV6, version_6),
                framed(ce, PE_MAC, IPV4, version_0),
                self.arriving(PLAIN, PACKET)[1],
                tagged(framed(ce, PE_MAC, IPV4, PACKET), [Tag(7)]),
                tagged(framed(ce, PE_MAC, IPV4, PACKET), [Tag(7), Tag(8)]),
                tagged(request, [Tag(7)]),
                request[:15] + b"\x06" + request[16:],  # another kind of hardware
            ):
                self.expect_rejected(circuit.on_wire(frame), DropCause.NOT_IP)
            for payload in (version_6, version_0):
                self.expect_rejected(self.arriving(remote, payload), DropCause.NOT_IP)
            extra_label = remote.way.arriving([self.in_label(remote), 777], PACKET)
            self.expect_rejected(extra_label, DropCause.BAD_LABEL_STACK)
        no_word = WITH_WORD.way.arriving([self.in_label(WITH_WORD)], PACKET)
        self.expect_rejected(no_word, DropCause.BAD_CONTROL_WORD)
        part = WITH_WORD.way.arriving([self.in_label(WITH_WORD)], b"\0\x40\0\1" + PACKET)
        self.expect_rejected(part, DropCause.FRAGMENT_RAISE_SENDER_MTU)


class TheMtuIsThatOfIp(InterworkingTest):
    def runTest(self):
        # Three tunnel labels, the pseudowire's and a control word; and the pseudowire's alone.
        mtus = {Port.CORE: 1020, Port.OTHER_CORE: 1004}
        on_vlans, _ = services(mtu=1000)
        fits, over = datagram(size=1000), datagram(size=1001)
        self.start(on_vlans, core_mtus=mtus)
        for circuit in (FIRST, SECOND):
            self.expect_sent(circuit, fits)
            self.expect_delivered(circuit, fits)
            self.expect_rejected(from_ce(circuit, over), DropCause.TOO_LARGE)
            self.expect_rejected(self.arriving(ENDS[circuit], over), DropCause.TOO_LARGE)

        self.reconfigure(on_vlans, core_mtus={port: mtu - 1 for port, mtu in mtus.items()})
        for remote in (WITH_WORD, PLAIN):
            self.assertIn("core MTU too small", self.fault(remote))

        self.router.stop()
        self.start(local_service(mtu=1000))
        for one, other in ((WHOLE_PORT, FIRST), (FIRST, WHOLE_PORT)):
            self.send(from_ce(one, fits), [to_ce(other, fits)])
            self.expect_rejected(from_ce(one, over), DropCause.TOO_LARGE)
