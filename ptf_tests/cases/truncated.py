"""Frames that end inside a header. Only a virtual cable can deliver them."""

from ptf.testutils import group

from controller.compiler.pipeline import DropCause
from ptf_tests.base import Station, VplsTest
from ptf_tests.frames import ALICE, BOB, BROADCAST, Tag, ethernet, filler, labelled
from ptf_tests.network import Circuit, Port, Pseudowire, Vpn
from ptf_tests.ptf_command import SOFTWARE_ONLY

WHOLE_PORT, ONE_TAG = Circuit(Port.ACCESS), Circuit(Port.TRUNK, 10)
WITH_WORD, PLAIN = Pseudowire(1, 5001), Pseudowire(2, 5002, control_word=False)
VPN = Vpn(WHOLE_PORT, ONE_TAG, WITH_WORD, PLAIN)


@group(SOFTWARE_ONLY)
class InsideTheTags(VplsTest):
    def runTest(self):
        self.start(VPN)
        frame = ethernet(BOB, BROADCAST, [Tag(10), Tag(11), Tag(12)])
        for port in (Port.ACCESS, Port.TRUNK):
            for size in range(20, 24):  # Linux itself discards a tagged frame that is shorter
                self.expect_rejected((port, frame[:size]), DropCause.TRUNCATED)
        self.learn(WHOLE_PORT, ALICE)
        self.assertEqual(self.stations(), {Station(ALICE, WHOLE_PORT)})


@group(SOFTWARE_ONLY)
class InsideTheLabelsOrTheCustomersHeader(VplsTest):
    def runTest(self):
        self.start(VPN, local_labels=[900])
        for pseudowire in (WITH_WORD, PLAIN):
            port, frame = self.arriving(pseudowire, ethernet(BOB, BROADCAST, size=14), [900])
            for size in range(14, len(frame)):
                self.expect_rejected((port, frame[:size]), DropCause.TRUNCATED)
        self.learn(WHOLE_PORT, ALICE)
        self.assertEqual(self.stations(), {Station(ALICE, WHOLE_PORT)})


@group(SOFTWARE_ONLY)
class CustomersOwnShortMplsIsStillPayload(VplsTest):
    def runTest(self):
        self.start(VPN)
        frame = labelled(ALICE, BOB, [16, 17], filler(20))
        for size in (16, 18, 21, 22, 33, 34, 38, 41, 42):
            self.expect_flood(WHOLE_PORT, frame[:size], [ONE_TAG, WITH_WORD, PLAIN])
