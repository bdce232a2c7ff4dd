"""A VLAN's floods go only to the PEs that span it (draft-tsenevir-bgp-l2vpn-02)."""

from controller.compiler.pipeline import DropCause
from ptf_tests.base import VplsTest
from ptf_tests.frames import ALICE, BOB, BROADCAST, NOBODY, S_TAG, Tag, ethernet, filler, labelled
from ptf_tests.network import Circuit, KeptTagCircuit, Port, Pseudowire, Vpn

VPLS_ID = "64512:77"
# The service tags are VLANs that one PE spans, so that taking one for the customer's shows.
WHOLE_PORT, ONE_TAG, TWO_TAGS = (
    Circuit(Port.ACCESS),
    Circuit(Port.TRUNK, 10),
    Circuit(Port.TRUNK, 20, 10),
)
CIRCUITS = (WHOLE_PORT, ONE_TAG, TWO_TAGS)
LOW, HIGH = Pseudowire(1, 5001), Pseudowire(2, 5002, control_word=False)
SILENT = Pseudowire(4, 5004)
REMOTES = (LOW, HIGH, SILENT)


class SpanTest(VplsTest):
    def start_spanned(self, *members, **options):
        self.start(Vpn(*members, *REMOTES, vpls_id=VPLS_ID, **options))
        self.announce_span(LOW, [10, 20, 30])
        self.announce_span(HIGH, [30, 4094])

    def expect_reach(self, circuit, frame, remotes):
        vpn = self.network.vpn_of(circuit)
        pruned = [DropCause.OUTSIDE_SPAN] * (len(vpn.pseudowires) - len(remotes))
        local = [each for each in vpn.circuits if each != circuit]
        self.expect_flood(circuit, frame, [*local, *remotes], pruned)


def broadcast(*tags):
    return ethernet(ALICE, BROADCAST, tags)


class TheCustomersOuterVlanDecides(SpanTest):
    def runTest(self):
        self.start_spanned(*CIRCUITS)
        for circuit in CIRCUITS:
            self.expect_reach(circuit, broadcast(Tag(10)), [LOW, SILENT])
            self.expect_reach(circuit, broadcast(Tag(30, priority=7)), REMOTES)
            self.expect_reach(circuit, broadcast(Tag(4094, S_TAG), Tag(10)), [HIGH, SILENT])
            self.expect_reach(circuit, ethernet(ALICE, NOBODY, [Tag(11)]), [SILENT])


class AKeptTagIsTheCustomers(SpanTest):
    def runTest(self):
        kept = KeptTagCircuit(Port.TRUNK, 10)
        self.start_spanned(kept, draft_flags={"strip_vlan": False})
        self.expect_reach(kept, broadcast(Tag(10), Tag(4094)), [LOW, SILENT])


class UntaggedFloodsGoEverywhere(SpanTest):
    def runTest(self):
        self.start_spanned(*CIRCUITS)
        tag_in_payload = labelled(ALICE, BROADCAST, [16], filler(12) + bytes(Tag(11)) * 12)
        for circuit in CIRCUITS:
            for frame in (broadcast(), broadcast(Tag(0, priority=3)), tag_in_payload):
                self.expect_reach(circuit, frame, REMOTES)


class KnownUnicastAndArrivalsIgnoreSpans(SpanTest):
    def runTest(self):
        self.start_spanned(*CIRCUITS)
        for remote in (LOW, HIGH):
            self.learn(remote, BOB, [Tag(11)])
            for circuit in CIRCUITS:
                self.expect_unicast(circuit, ethernet(ALICE, BOB, [Tag(11)]), remote)


class FloodsFollowAChangedSpan(SpanTest):
    def runTest(self):
        self.start_spanned(WHOLE_PORT)
        for span, spanned in (([11, 20], {11}), ([], {10, 11}), ([10], {10}), (None, {10, 11})):
            self.announce_span(LOW, span)
            for vlan in (10, 11):
                reached = [LOW, SILENT] if vlan in spanned else [SILENT]
                self.expect_reach(WHOLE_PORT, broadcast(Tag(vlan)), reached)


class APeWithSeveralSitesGetsEveryVlan(SpanTest):
    def runTest(self):
        twin = Pseudowire(5, 5105, router=LOW.site)
        self.start_spanned(WHOLE_PORT, twin)
        self.expect_reach(WHOLE_PORT, broadcast(Tag(11)), [LOW, twin, SILENT])


class AnotherVplsIdHoldsThePseudowireDown(SpanTest):
    def runTest(self):
        self.start_spanned(WHOLE_PORT)
        self.announce_span(LOW, [30], vpls_id="64512:78")
        self.expect_flood(WHOLE_PORT, broadcast(Tag(30)), [HIGH, SILENT])
        self.expect_rejected(self.arriving(LOW, broadcast()), DropCause.UNKNOWN_LABEL)
