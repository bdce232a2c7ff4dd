"""A tunnel moves to another core port, and all that it carries follows."""

from dataclasses import replace

from controller.compiler import pipeline as p4
from controller.compiler.pipeline import DropCause
from ptf_tests.base import VplsTest
from ptf_tests.frames import ALICE, BOB, BROADCAST, Label, ethernet, numbered
from ptf_tests.network import Circuit, Port, Pseudowire, Vpn
from ptf_tests.signalled import LdpWire, Splice
from ptf_tests.signalled_base import SignalledTest

HOME, STAYS = Circuit(Port.ACCESS), Pseudowire(2, 5002)
BEFORE = Pseudowire(1, 5001, tunnel=(801,))
AFTER = replace(BEFORE, port=Port.OTHER_CORE, tunnel=(811, 812))
TO_ALL, TO_BOB = ethernet(ALICE, BROADCAST), ethernet(ALICE, BOB)


class MoveTest(VplsTest):
    def setUp(self):
        super().setUp()
        self.start(Vpn(HOME, BEFORE, STAYS))
        self.learn(BEFORE, BOB)
        self.learn(HOME, ALICE)

    def held(self):
        return self.router.ask(lambda edge: dict(edge.held))

    def move(self, to):
        """Returns the entries that have changed."""
        old = self.held()
        self.reconfigure(Vpn(HOME, to, STAYS))
        return {slot for slot, _ in old.items() ^ self.held().items()}

    def write(self, *changes):
        self.change(lambda edge: edge.reconciler.apply(changes))


class UnicastAndFloodsFollowThereAndBack(MoveTest):
    def runTest(self):
        for remote in (AFTER, BEFORE, replace(AFTER, tunnel=())):
            tables = {slot.table for slot in self.move(remote)}
            self.assertEqual(tables, {p4.TUNNEL, p4.TUNNEL_PORT, p4.TUNNEL_EXIT, p4.FLOOD_EPOCH})
            self.expect_unicast(HOME, TO_BOB, remote)
            self.expect_flood(HOME, TO_ALL, [remote, STAYS])
            self.expect_unicast(remote, ethernet(BOB, ALICE), HOME)


class NothingLeavesHalfWayThroughAMove(MoveTest):
    def runTest(self):
        (way_out,) = (s for s in self.move(AFTER) if s.table is p4.TUNNEL_EXIT and s in self.held())
        self.write((way_out, None))
        self.expect_filtered(HOME, TO_BOB, DropCause.NO_EGRESS)
        self.expect_flood(HOME, TO_ALL, [STAYS])


class FramesFromBeforeAMoveDoNotLeaveAfterIt(MoveTest):
    """Ingress is put back as it was, which is how egress sees frames that waited in a queue."""

    def runTest(self):
        old = self.held()
        ingress = (s for s in self.move(AFTER) if s.table in (p4.TUNNEL_PORT, p4.FLOOD_EPOCH))
        self.write(*((slot, old.get(slot)) for slot in ingress))
        self.expect_filtered(HOME, TO_BOB, DropCause.NO_EGRESS)
        self.expect_flood(HOME, TO_ALL, [STAYS], [DropCause.NO_EGRESS])


class TheMtuIsThatOfTheNewPortAndLabels(VplsTest):
    def runTest(self):
        mtus = {Port.CORE: 1200, Port.OTHER_CORE: 1100}
        self.start(Vpn(HOME, BEFORE, mtu=1000), core_mtus=mtus)
        for remote in (BEFORE, AFTER):
            self.reconfigure(Vpn(HOME, remote, mtu=1000), core_mtus=mtus)
            largest = mtus[remote.port] - 4 * len(remote.tunnel) - 8
            self.expect_flood(HOME, TO_ALL.ljust(largest, b"."), [remote])
            self.expect_flood(HOME, TO_ALL.ljust(largest + 1, b"."), [], [DropCause.TOO_LARGE])


class SpareCopiesTakeNoSequenceNumber(VplsTest):
    def runTest(self):
        self.forget_sequence_numbers()
        before, after = (replace(each, sequenced=True) for each in (BEFORE, AFTER))
        self.start(Vpn(HOME, before, sequencing=True))
        for number, remote in enumerate((before, before, after, after), 1):
            self.reconfigure(Vpn(HOME, remote, sequencing=True))
            leaving = remote.way.leaving([remote.label], numbered(number, TO_ALL))
            self.send(HOME.on_wire(TO_ALL), [leaving], [DropCause.SAME_PORT])


class ASpliceFollowsToo(SignalledTest):
    def runTest(self):
        west, east = LdpWire(1, tunnel=(801,)), LdpWire(2, tunnel=(802,))
        self.start(Splice(west, east))
        for onward in (east, replace(east, port=Port.OTHER_CORE, tunnel=(812, 813))):
            ways = [west.way, onward.way]
            self.reconfigure(Splice(west, onward), tunnels=ways, protocols=self.network.protocols)
            arriving = west.way.arriving([Label(self.in_label(west), 40)], numbered(0, TO_BOB))
            self.send(arriving, [onward.way.leaving([Label(east.label, 39)], numbered(0, TO_BOB))])
