"""Sources that the bridge must not learn: static, over a limit, or flapping."""

from controller.compiler.pipeline import DropCause
from ptf_tests.base import Station, VplsTest
from ptf_tests.frames import ALICE, BOB, BROADCAST, CAROL, NOBODY, Tag, ethernet
from ptf_tests.network import Circuit, Port, Pseudowire, Vpn

HOME, OTHER = Circuit(Port.ACCESS), Circuit(Port.TRUNK, 10)
REMOTE = Pseudowire(1, 5001)


def guarded(**options):
    return Circuit(Port.TRUNK, 11, options=options)


class ProtectionTest(VplsTest):
    def expect_not_learned(self, member, mac):
        """Its broadcast is carried and reported, and the table stays as it was."""
        vpn, frame = self.network.vpn_of(member), ethernet(mac, BROADCAST)
        is_circuit = isinstance(member, Circuit)
        reached = [each for each in (vpn.members if is_circuit else vpn.circuits) if each != member]
        stations = self.stations()
        vsi, logical_port = self.ids(member)
        digest = (vsi, 0, int(mac.replace(":", ""), 16), logical_port)
        self.router.ask(lambda _: self.router.digests.clear())
        leaving = [self.leaving(each, frame) for each in reached]
        self.send(self.arriving(member, frame), leaving, [DropCause.SAME_PORT] * is_circuit)
        self.wait_until(lambda: digest in self.router.digests, lambda: self.router.digests)
        self.assertEqual(self.stations(), stations)

    def kinds(self):
        return {row["mac"]: row["kind"] for row in self.router.show("macs")}


class StaticMacIsKnownAtOnceAndNeverMoves(ProtectionTest):
    def runTest(self):
        server = guarded(static_macs=[BOB])
        self.start(Vpn(HOME, OTHER, server, REMOTE))
        self.expect_unicast(HOME, ethernet(ALICE, BOB), server)
        for impostor in (OTHER, REMOTE):
            self.expect_not_learned(impostor, BOB)
            self.expect_unicast(HOME, ethernet(ALICE, BOB), server)
        self.expect_unicast(server, ethernet(BOB, ALICE), HOME)


class StaticMacReplacesALearnedOneUntilItIsRemoved(ProtectionTest):
    def runTest(self):
        server = guarded()
        self.start(Vpn(HOME, server, REMOTE))
        self.learn(REMOTE, BOB)
        self.reconfigure(Vpn(HOME, guarded(static_macs=[BOB]), REMOTE))
        self.expect_unicast(HOME, ethernet(ALICE, BOB), server)
        self.reconfigure(Vpn(HOME, server, REMOTE))
        self.expect_flood(HOME, ethernet(ALICE, BOB), [server, REMOTE])
        self.learn(REMOTE, BOB)
        self.expect_unicast(HOME, ethernet(ALICE, BOB), REMOTE)


class StaticMacBelongsToOneVlanOfOneVpn(ProtectionTest):
    def runTest(self):
        server, elsewhere = guarded(static_macs=[{"mac": BOB, "vlan": 7}]), Pseudowire(1, 6001)
        self.start(Vpn(HOME, server, REMOTE, learning="qualified"), Vpn(OTHER, elsewhere))
        self.expect_unicast(HOME, ethernet(ALICE, BOB, [Tag(7)]), server)
        self.expect_flood(HOME, ethernet(ALICE, BOB, [Tag(8)]), [server, REMOTE])
        self.expect_flood(OTHER, ethernet(ALICE, BOB, [Tag(7)]), [elsewhere])


class CircuitLimitStopsLearningThereAlone(ProtectionTest):
    def runTest(self):
        small = guarded(mac_limit=1)
        self.start(Vpn(HOME, small, REMOTE))
        self.learn(small, BOB)
        self.expect_not_learned(small, CAROL)
        self.expect_flood(HOME, ethernet(ALICE, CAROL), [small, REMOTE])
        self.expect_unicast(HOME, ethernet(ALICE, BOB), small)

        self.learn(REMOTE, BOB)  # which makes room
        self.learn(small, NOBODY)
        self.expect_unicast(HOME, ethernet(ALICE, NOBODY), small)


class ServiceLimitStopsLearningButNotMoves(ProtectionTest):
    def runTest(self):
        neighbour = Circuit(Port.TRUNK, 20)
        self.start(Vpn(HOME, OTHER, REMOTE, mac_limit=2), Vpn(neighbour))
        self.learn(HOME, ALICE)
        self.learn(REMOTE, BOB)
        for member in (OTHER, REMOTE):
            self.expect_not_learned(member, CAROL)
        self.expect_flood(HOME, ethernet(ALICE, CAROL), [OTHER, REMOTE])
        self.learn(OTHER, BOB)
        self.expect_unicast(HOME, ethernet(ALICE, BOB), OTHER)
        self.learn(neighbour, CAROL)


class FlappingMacIsHeldWhereItIs(ProtectionTest):
    def runTest(self):
        damping = {"moves": 2, "window": 3600, "hold": 3600}
        self.start(Vpn(HOME, OTHER, REMOTE, mac_flap=damping))
        for member in (OTHER, REMOTE, OTHER):
            self.learn(member, BOB)
        self.expect_not_learned(REMOTE, BOB)
        self.expect_unicast(HOME, ethernet(ALICE, BOB), OTHER)
        self.assertEqual(self.kinds(), {ALICE: "learned", BOB: "damped"})

        for member in (OTHER, REMOTE):
            self.learn(member, CAROL)
        self.assertIn(Station(BOB, OTHER), self.stations())
