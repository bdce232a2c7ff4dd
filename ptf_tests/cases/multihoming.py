"""A site on several PEs: one that is not the forwarder carries nothing for it."""

from ipaddress import IPv4Address

from controller.compiler.pipeline import DropCause
from controller.model.peering import Peering
from ptf_tests.base import Station, VplsTest
from ptf_tests.frames import ALICE, BOB, BROADCAST, ethernet
from ptf_tests.network import LOCAL_SITE, Circuit, Port, Pseudowire, Vpn

HOME, OTHER = Circuit(Port.ACCESS), Circuit(Port.TRUNK, 10)
REMOTE = Pseudowire(1, 5001)
VPN = Vpn(HOME, OTHER, REMOTE, multihoming={"preference": 100, "activation_delay": 0.1})
BYSTANDER = Vpn(Circuit(Port.TRUNK, 20), Pseudowire(1, 6001))


class Rival(Pseudowire):
    """Another PE of our own site."""

    pe = IPv4Address("192.0.2.200")


class MultihomingTest(VplsTest):
    def setUp(self):
        super().setUp()
        self.start(VPN, BYSTANDER, down=[REMOTE])

    def set_peering(self, peering):
        self.change(lambda edge: edge.peering_changed(peering))

    def set_rival(self, preference):
        rival = Rival(LOCAL_SITE, 7003, preference=preference)
        route = rival.route(self.network.rd(VPN), VPN.encapsulation)
        self.change(lambda edge: edge.inbox.routes_changed(route.block.key, [route]))

    def expect_forwarding(self):
        self.wait_until(lambda: self.fault(REMOTE) is None, lambda: self.fault(REMOTE))
        self.wait_for_stations(lambda stations: Station(BOB, REMOTE) not in stations)
        self.expect_flood(HOME, ethernet(ALICE, BOB), [OTHER, REMOTE])
        self.expect_unicast(REMOTE, ethernet(BOB, ALICE), HOME)

    def expect_blocked(self):
        self.assertIn("standby", self.fault(REMOTE))
        for frame in (ethernet(ALICE, BROADCAST), ethernet(ALICE, BOB), ethernet(BOB, ALICE)):
            for circuit in VPN.circuits:
                self.expect_rejected(circuit.on_wire(frame), DropCause.NO_CIRCUIT)
            self.expect_rejected(self.arriving(REMOTE, frame), DropCause.UNKNOWN_LABEL)
        for member in BYSTANDER.members:  # on the same ports
            self.learn(member, ALICE)


class StandbyBlocksUntilItWins(MultihomingTest):
    def runTest(self):
        self.set_rival(preference=200)
        self.set_peering(Peering.ALL)
        self.expect_blocked()
        self.set_rival(preference=50)
        self.expect_forwarding()
        self.set_rival(preference=200)
        self.expect_blocked()


class BlocksWithNoPeerToHearFrom(MultihomingTest):
    def runTest(self):
        self.expect_blocked()
        self.set_peering(Peering.ALL)
        self.expect_forwarding()
        self.set_peering(Peering.NONE)
        self.expect_blocked()
