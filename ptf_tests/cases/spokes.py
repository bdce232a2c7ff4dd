"""A mesh that LDP signals, and spokes outside it (RFC 4762 sections 6 and 10)."""

from controller.compiler.pipeline import DropCause
from ptf_tests.frames import ALICE, BOB, BROADCAST, CAROL, ethernet
from ptf_tests.network import Circuit, Port, Pseudowire
from ptf_tests.signalled import BgpVpls, L2tpWire, LdpWire, SignalledVpls
from ptf_tests.signalled_base import SignalledTest

HOME = Circuit(Port.TRUNK, 10)
MESH = (
    LdpWire(1, discovered=True, tunnel=(801,)),
    LdpWire(2, Port.OTHER_CORE, control_word=False),
)
SPOKES = LdpWire(5, spoke=True, tunnel=(805,)), L2tpWire(6, Port.OTHER_CORE, spoke=True)


class SpokeTest(SignalledTest):
    def expect_only_the_mesh_is_split(self, vpn, mesh):
        self.start(vpn)
        for member in vpn.members:
            self.learn(member, BOB)
        self.learn(mesh[0], CAROL)
        for spoke in SPOKES:
            self.expect_unicast(spoke, ethernet(ALICE, CAROL), mesh[0])
            self.expect_unicast(mesh[0], ethernet(CAROL, ALICE), spoke)
        self.expect_unicast(SPOKES[0], ethernet(BOB, ALICE), SPOKES[1])
        self.expect_filtered(SPOKES[0], ethernet(ALICE, BOB), DropCause.SAME_PORT)
        self.expect_filtered(mesh[1], ethernet(BOB, CAROL), DropCause.SPLIT_HORIZON)


class BesideAnLdpMesh(SpokeTest):
    def runTest(self):
        self.expect_only_the_mesh_is_split(SignalledVpls(HOME, *MESH, *SPOKES), MESH)


class BesideABgpMesh(SpokeTest):
    def runTest(self):
        mesh = Pseudowire(1, 5001), MESH[1]
        self.expect_only_the_mesh_is_split(BgpVpls(HOME, *mesh, *SPOKES), mesh)


class ALostSpokeTakesItsMacsWithIt(SignalledTest):
    def runTest(self):
        lost, kept = SPOKES
        self.start(SignalledVpls(HOME, *MESH, *SPOKES))
        self.learn(lost, BOB)
        late = self.arriving(lost, ethernet(BOB, BROADCAST))
        self.unsignal(lost)
        self.expect_flood(HOME, ethernet(ALICE, BOB), [*MESH, kept])
        self.expect_rejected(late, DropCause.UNKNOWN_LABEL)
        withdrawn = {key: each.macs for key, each in self.router.told.withdrawals}
        self.assertEqual(withdrawn, {each.key: (int(BOB.replace(":", ""), 16),) for each in MESH})
