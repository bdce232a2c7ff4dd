"""Two pseudowire segments, joined by a swap of their labels (RFC 6073 section 7)."""

from dataclasses import replace

from controller.compiler.pipeline import DropCause
from ptf_tests.frames import ALICE, BOB, Label, ethernet, numbered
from ptf_tests.network import Port
from ptf_tests.signalled import LdpWire, Splice
from ptf_tests.signalled_base import SignalledTest

FRAME = ethernet(ALICE, BOB)
WEST, EAST = LdpWire(1, tunnel=(801,)), LdpWire(2, Port.OTHER_CORE, tunnel=(802, 803))


class SpliceTest(SignalledTest):
    def expect_spliced(self, one, other, payload, under=()):
        for source, onward in ((one, other), (other, one)):
            ours, theirs = Label(self.in_label(source), 40, 5), Label(onward.label, 39, 5)
            leaving = onward.way.leaving([theirs], payload, traffic_class=5)
            self.send(source.way.arriving([*under, ours], payload), [leaving])


class BothWaysWithThePayloadUntouched(SpliceTest):
    def runTest(self):
        self.start(Splice(WEST, EAST), local_labels=[900])
        self.expect_spliced(WEST, EAST, numbered(77, FRAME))
        self.expect_spliced(WEST, EAST, b"\x10\x00\x00\x21" + FRAME, [900])  # RFC 4385's channel
        spent = WEST.way.arriving([Label(self.in_label(WEST), ttl=1)], numbered(0, FRAME))
        self.expect_rejected(spent, DropCause.TTL_EXPIRED)


class OnOnePortAndIntoGre(SpliceTest):
    def runTest(self):
        plain = replace(WEST, control_word=False)
        in_gre = LdpWire(2, control_word=False, in_gre=True)
        self.start(Splice(plain, in_gre))
        self.expect_spliced(plain, in_gre, FRAME)


class ALostSegmentStopsBothWays(SpliceTest):
    def runTest(self):
        self.start(Splice(WEST, EAST))
        late = [self.arriving(each, FRAME) for each in (WEST, EAST)]
        self.unsignal(EAST)
        for wire in late:
            self.expect_rejected(wire, DropCause.UNKNOWN_LABEL)
        self.signal(EAST)
        self.expect_spliced(WEST, EAST, numbered(0, FRAME))
