"""Pseudowires whose labels are configured."""

from controller.compiler.pipeline import DropCause
from ptf_tests.frames import ALICE, BOB, BROADCAST, CAROL, ethernet
from ptf_tests.network import Circuit, Port, Pseudowire
from ptf_tests.signalled import BgpVpls, Line, StaticWire
from ptf_tests.signalled_base import SignalledTest


class LinesCarryFramesBothWays(SignalledTest):
    def runTest(self):
        lines = {
            Circuit(Port.TRUNK, 10): StaticWire(1, tunnel=(801,)),
            Circuit(Port.TRUNK, 11): StaticWire(2, Port.OTHER_CORE, control_word=False),
            Circuit(Port.ACCESS): StaticWire(4, in_gre=True),
        }
        self.start(*(Line(ac, wire, control_word=wire.control_word) for ac, wire in lines.items()))
        for circuit, wire in lines.items():
            self.expect_joined(circuit, wire, ethernet(ALICE, BOB))


class InAVplsThatBgpSignals(SignalledTest):
    def runTest(self):
        home, by_bgp = Circuit(Port.TRUNK, 10), Pseudowire(1, 5001)
        in_mesh, spoke = StaticWire(2, Port.OTHER_CORE), StaticWire(5, spoke=True, tunnel=(805,))
        self.start(BgpVpls(home, by_bgp, in_mesh, spoke))
        self.expect_flood(spoke, ethernet(ALICE, BROADCAST), [home, by_bgp, in_mesh])
        self.learn(in_mesh, BOB)
        self.learn(by_bgp, CAROL)
        self.expect_unicast(spoke, ethernet(ALICE, BOB), in_mesh)
        self.expect_filtered(by_bgp, ethernet(CAROL, BOB), DropCause.SPLIT_HORIZON)
