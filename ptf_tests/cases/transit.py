"""Label switching for other routers' tunnels."""

from controller.compiler.pipeline import DropCause
from ptf_tests.base import VplsTest
from ptf_tests.frames import ALICE, BOB, Label, ethernet
from ptf_tests.network import Circuit, Port, Pseudowire, Transit, Vpn

IN, OUT = Port.CORE, Port.OTHER_CORE
SWAP, POP, TO_NULL, BACK = 700, 710, 720, 730
PUSHES = {741: (811,), 742: (821, 822), 743: (831, 832, 833)}
LOCAL = (900, 901, 902)
TRANSIT = (
    Transit(SWAP, OUT, swap=1048575),
    Transit(POP, OUT),
    Transit(TO_NULL, OUT, swap=0),
    Transit(BACK, IN, swap=731),
    *(Transit(label, OUT, swap=750, push=push) for label, push in PUSHES.items()),
)
INNER = Label(5001, ttl=77, traffic_class=2)
PAYLOAD = ethernet(ALICE, BOB)


class TransitTest(VplsTest):
    def setUp(self):
        super().setUp()
        self.start(transit=TRANSIT, local_labels=LOCAL)

    def expect_switched(self, before, after, port=OUT):
        self.send(IN.arriving(before, PAYLOAD), [port.leaving(after, PAYLOAD)])


class Swap(TransitTest):
    def runTest(self):
        self.expect_switched([Label(SWAP, 64)], [Label(1048575, 63)])
        self.expect_switched([Label(SWAP, 255), INNER], [Label(1048575, 254), INNER])
        self.expect_switched([Label(TO_NULL, 64), INNER], [Label(0, 63), INNER])


class SwapBackOutOfTheSamePort(TransitTest):
    def runTest(self):
        self.expect_switched([Label(BACK, 64), INNER], [Label(731, 63), INNER], IN)


class Pop(TransitTest):
    """In the pipe model of RFC 3443, the label underneath stays as it is."""

    def runTest(self):
        self.expect_switched([Label(POP, 9, traffic_class=6), INNER], [INNER])
        self.expect_switched([POP, SWAP, INNER], [SWAP, INNER])


class PopNeverExposesThePayload(TransitTest):
    def runTest(self):
        for labels in ([POP], [900, POP]):
            self.expect_rejected(IN.arriving(labels, PAYLOAD), DropCause.BAD_LABEL_STACK)


class SwapAndPush(TransitTest):
    def runTest(self):
        for label, pushed in PUSHES.items():
            for rest in ([], [INNER]):
                self.expect_switched([Label(label, 64), *rest], [*pushed, Label(750, 63), *rest])


class TrafficClassIsKeptAndCopiedToPushedLabels(TransitTest):
    def runTest(self):
        for value in (1, 6):
            self.expect_switched([Label(SWAP, 9, value), INNER], [Label(1048575, 8, value), INNER])
            for label, push in PUSHES.items():
                pushed = [Label(each, traffic_class=value) for each in push]
                self.expect_switched([Label(label, 9, value)], [*pushed, Label(750, 8, value)])


class TtlExpires(TransitTest):
    def runTest(self):
        for label in (SWAP, POP, *PUSHES):
            for ttl in (0, 1):
                for above in ([], [900]):
                    wire = IN.arriving([*above, Label(label, ttl), INNER], PAYLOAD)
                    self.expect_rejected(wire, DropCause.TTL_EXPIRED)
        self.expect_switched([Label(SWAP, 2), INNER], [Label(1048575, 1), INNER])
        self.expect_switched([Label(POP, 2), INNER], [INNER])


class DeepStacks(TransitTest):
    """At and beyond the four labels that the parser reads, with and without local ones on top."""

    def runTest(self):
        for local in range(len(LOCAL) + 1):
            for depth in (1, 2, 3, 4, 9):
                rest = [Label(3000 + index, 10 + index, index % 8) for index in range(depth)]
                above = LOCAL[:local]
                self.expect_switched([*above, Label(SWAP, 64), *rest], [Label(1048575, 63), *rest])
                self.expect_switched([*above, POP, *rest], rest)


class OnlyTheTopLabelCounts(VplsTest):
    """Another PE's pseudowire label may equal one of ours."""

    def runTest(self):
        remote = Pseudowire(1, 5001, control_word=False)
        self.start(Vpn(Circuit(Port.ACCESS), remote), transit=TRANSIT, local_labels=LOCAL)
        for rest in ([self.in_label(remote)], [900, self.in_label(remote)]):
            self.send(IN.arriving([POP, *rest], PAYLOAD), [OUT.leaving(rest, PAYLOAD)])
            swapped = OUT.leaving([Label(1048575, 254), *rest], PAYLOAD)
            self.send(IN.arriving([SWAP, *rest], PAYLOAD), [swapped])
        self.assertEqual(self.router.digests, [])
