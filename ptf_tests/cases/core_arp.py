"""ARP for a core port's own address."""

from controller.compiler.pipeline import DropCause
from ptf_tests.base import VplsTest
from ptf_tests.frames import ALICE, BROADCAST, Tag, tagged
from ptf_tests.ipv4 import NEAR_IP, REPLY, REQUEST, arp
from ptf_tests.network import ROUTER_ID, Circuit, Port, Pseudowire, Vpn

ADDRESSES = {Port.CORE: "198.51.100.1", Port.OTHER_CORE: "203.0.113.1"}
PORTS = {port: {"address": address} for port, address in ADDRESSES.items()}


def request(address, to=BROADCAST):
    return arp(ALICE, to, REQUEST, NEAR_IP, address)


class EachPortAnswersWithItsOwnMac(VplsTest):
    def runTest(self):
        self.start(core_ports=PORTS)
        for port, address in ADDRESSES.items():
            reply = arp(port.own_mac, ALICE, REPLY, address, NEAR_IP)
            for to in (BROADCAST, port.own_mac):
                self.send((port, request(address, to)), [(port, reply)])


class NothingElseIsAnswered(VplsTest):
    def runTest(self):
        port, own = Port.CORE, ADDRESSES[Port.CORE]
        self.start(core_ports=PORTS)
        for frame in (
            request(ADDRESSES[Port.OTHER_CORE]),
            request(ROUTER_ID),
            tagged(request(own), [Tag(10)]),
            arp(ALICE, port.own_mac, REPLY, NEAR_IP, own),
        ):
            self.expect_rejected((port, frame), DropCause.IGNORED_ARP)
        self.reconfigure()
        for address in (own, "0.0.0.0"):
            self.expect_rejected((port, request(address)), DropCause.IGNORED_ARP)


class ACustomersRequestIsOnlyCarried(VplsTest):
    def runTest(self):
        home, remote = Circuit(Port.ACCESS), Pseudowire(1, 5001)
        self.start(Vpn(home, remote), core_ports=PORTS)
        self.expect_flood(home, request(ADDRESSES[Port.CORE]), [remote])
        self.expect_flood(remote, request(ADDRESSES[Port.CORE]), [home])
