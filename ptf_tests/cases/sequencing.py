"""Sequence numbers in the control word (RFC 4385 section 4)."""

from dataclasses import replace

from controller.compiler.pipeline import DropCause
from ptf_tests.base import Station, VplsTest
from ptf_tests.frames import ALICE, BOB, BROADCAST, CAROL, ethernet, numbered
from ptf_tests.network import Circuit, Port, Pseudowire, Vpn

HOME = Circuit(Port.ACCESS)
NEAR = Pseudowire(1, 5001, tunnel=(801,), sequenced=True)
FAR = Pseudowire(2, 5002, sequenced=True)
FRAME = ethernet(BOB, BROADCAST)
MOST_LATE_FRAMES = 32


class SequencingTest(VplsTest):
    def setUp(self):
        super().setUp()
        self.forget_sequence_numbers()
        self.start(Vpn(HOME, NEAR, FAR, sequencing=True))

    def expect_numbers(self, destination, numbers):
        """Sends a frame from home. `numbers` has the one that each pseudowire must give it."""
        frame = ethernet(ALICE, destination)
        leaving = [
            each.port.leaving([*each.tunnel, each.label], numbered(number, frame))
            for each, number in numbers.items()
        ]
        own_copy = [DropCause.SAME_PORT] if destination == BROADCAST else []
        self.send(HOME.on_wire(frame), leaving, own_copy)

    def expect_in_order(self, *numbers, on=NEAR):
        for number in numbers:
            self.expect_flood(on, FRAME, [HOME], wire=self.arriving_numbered(on, number, FRAME))

    def expect_late(self, *numbers, on=NEAR):
        for number in numbers:
            self.expect_rejected(self.arriving_numbered(on, number, FRAME), DropCause.OUT_OF_ORDER)


class EachPseudowireCountsItsFramesFromOne(SequencingTest):
    def runTest(self):
        self.expect_in_order(700)  # what it receives has no bearing on what it sends
        self.expect_numbers(BROADCAST, {NEAR: 1, FAR: 1})
        self.expect_numbers(BOB, {NEAR: 2})
        self.expect_numbers(BOB, {NEAR: 3})
        self.expect_filtered(FAR, ethernet(CAROL, BOB), DropCause.SPLIT_HORIZON)
        self.expect_numbers(BROADCAST, {NEAR: 4, FAR: 2})
        self.expect_numbers(CAROL, {FAR: 3})


class LateAndRepeatedFramesAreDropped(SequencingTest):
    def runTest(self):
        self.expect_in_order(1, 2, 10)
        self.expect_late(10, 3, 9)
        self.expect_in_order(0, 0)
        self.expect_late(1, 10)
        self.expect_in_order(1, 2, on=FAR)
        self.expect_late(3)
        self.expect_in_order(11)


class LateFrameTeachesNothing(SequencingTest):
    def runTest(self):
        self.expect_in_order(2)
        late = self.arriving_numbered(NEAR, 1, ethernet(CAROL, BROADCAST))
        self.expect_rejected(late, DropCause.OUT_OF_ORDER)
        self.learn(FAR, ALICE)  # digests keep their order
        self.assertEqual(self.stations(), {Station(BOB, NEAR), Station(ALICE, FAR)})


class WindowIsHalfTheNumbersAndWraps(SequencingTest):
    def runTest(self):
        self.expect_in_order(1)
        self.expect_late(2 + 32768, 65535)
        self.expect_in_order(2 + 32767, 65534, 65535, 1)
        self.expect_late(65535)
        # A signed comparison that does not wrap would fail here.
        self.expect_in_order(32767, 32768, 40000)
        self.expect_late(32767, 40000 - 32766)
        self.expect_in_order(40000 - 32768)


class FollowsASenderThatStartedAgain(SequencingTest):
    def runTest(self):
        self.expect_in_order(1000)
        self.expect_late(1, 2)
        self.expect_in_order(1001)  # only late frames in a row count
        self.expect_late(*range(1, MOST_LATE_FRAMES + 1))
        self.expect_in_order(MOST_LATE_FRAMES + 1, MOST_LATE_FRAMES + 2)
        self.expect_late(MOST_LATE_FRAMES)


class PseudowireSetUpAgainStartsAgain(SequencingTest):
    def runTest(self):
        self.expect_numbers(BROADCAST, {NEAR: 1, FAR: 1})
        for pseudowire in (NEAR, FAR):
            self.expect_in_order(500, on=pseudowire)
        self.withdraw(NEAR)
        self.announce(NEAR)
        self.expect_numbers(BROADCAST, {NEAR: 1, FAR: 2})
        self.expect_in_order(1)
        self.expect_late(1, on=FAR)

        relabelled = replace(FAR, label=7002)
        self.reconfigure(Vpn(HOME, NEAR, relabelled, sequencing=True))
        self.announce(relabelled)
        self.expect_numbers(BROADCAST, {NEAR: 2, relabelled: 1})
        self.expect_in_order(1, on=relabelled)


class OutageThatTheRemotePeNeverSawKeepsTheCount(SequencingTest):
    def runTest(self):
        self.expect_numbers(BROADCAST, {NEAR: 1, FAR: 1})
        self.expect_in_order(500)
        self.set_down_ports(Port.CORE)
        self.set_down_ports()
        self.expect_numbers(BROADCAST, {NEAR: 2, FAR: 2})
        self.expect_late(499)


class NothingIsNumberedOrCheckedWithoutTheFlag(SequencingTest):
    def runTest(self):
        self.expect_in_order(500)
        plain = replace(NEAR, sequenced=False)
        self.reconfigure(Vpn(HOME, plain, FAR))
        self.announce(plain)
        self.assertIn("wants sequencing", self.fault(FAR))
        self.expect_in_order(9, 9, 8, on=plain)
        self.expect_numbers(BROADCAST, {plain: 0})
