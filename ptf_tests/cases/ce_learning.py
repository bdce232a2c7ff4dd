"""How the MAC of the CE on an IP circuit becomes known."""

from controller.compiler.pipeline import DropCause
from ptf_tests.base import Station, VplsTest
from ptf_tests.frames import ALICE, BOB, BROADCAST, CAROL, ethernet, framed
from ptf_tests.ipv4 import IPV4, NEAR_IP, REQUEST, arp, datagram
from ptf_tests.network import Circuit, Port, Pseudowire
from ptf_tests.sites import BARE_IP, Site, Vpws

PE_MAC = "02:e1:e2:e3:e4:e5"
PACKET = datagram()
FIRST, SECOND = Circuit(Port.TRUNK, 10), Circuit(Port.TRUNK, 11)
ENDS = {FIRST: Pseudowire(1, 5001), SECOND: Pseudowire(2, 5002, control_word=False)}


class CeTest(VplsTest):
    def start_ip(self, unknown, **options):
        service = Vpws(BARE_IP, Site(*ENDS, **options), *ENDS.values(), mac=PE_MAC)
        self.start(service, down=[ENDS[each] for each in unknown])

    def send_ip(self, circuit, mac):
        wire = circuit.on_wire(framed(mac, PE_MAC, IPV4, PACKET))
        self.send(wire, [self.leaving(ENDS[circuit], PACKET)])

    def announce_address(self, circuit, mac):
        announcement = arp(mac, BROADCAST, REQUEST, NEAR_IP, NEAR_IP)
        self.expect_rejected(circuit.on_wire(announcement), DropCause.IGNORED_ARP)

    def teach(self, speak, circuit, mac):
        """Over and over: the switch repeats a report, and the MAC changes, only once a second."""

        def heard():
            speak(circuit, mac)
            return Station(mac, circuit) in self.stations()

        self.wait_until(heard, self.stations)

    def expect_ces(self, macs):
        self.wait_for_stations(
            lambda _: all(
                (self.fault(remote) is None) == (circuit in macs)
                for circuit, remote in ENDS.items()
            )
        )
        for circuit, remote in ENDS.items():
            frame = framed(PE_MAC, macs.get(circuit, BROADCAST), IPV4, PACKET)
            self.send(self.arriving(remote, PACKET), [circuit.on_wire(frame)])


class FromIpOrArpAlone(CeTest):
    def runTest(self):
        self.start_ip(unknown=ENDS)
        self.expect_ces({})
        for frame in (ethernet(CAROL, BROADCAST), framed(BROADCAST, PE_MAC, IPV4, PACKET)):
            self.expect_rejected(SECOND.on_wire(frame), DropCause.NOT_IP)
        self.teach(self.send_ip, FIRST, ALICE)  # digests keep their order
        self.expect_ces({FIRST: ALICE})
        self.teach(self.announce_address, SECOND, BOB)
        self.expect_ces({FIRST: ALICE, SECOND: BOB})


class FollowsANewCeAndGoesWithThePort(CeTest):
    def runTest(self):
        self.start_ip(unknown=ENDS)
        for mac in (BOB, CAROL):
            self.teach(self.send_ip, FIRST, mac)
            self.expect_ces({FIRST: mac})
        self.set_down_ports(Port.TRUNK)
        self.set_down_ports()
        self.expect_ces({})
        self.teach(self.send_ip, FIRST, BOB)
        self.expect_ces({FIRST: BOB})


class AStaticMacStays(CeTest):
    def runTest(self):
        self.start_ip(unknown=[SECOND], ce_macs={1: ALICE})
        self.send_ip(FIRST, CAROL)
        self.teach(self.send_ip, SECOND, ALICE)  # digests keep their order
        self.expect_ces({FIRST: ALICE, SECOND: ALICE})
