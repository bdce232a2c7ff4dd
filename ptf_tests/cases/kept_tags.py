"""The P flag of draft-ietf-l2vpn-vpls-bgp-02: whether a circuit's tag comes off."""

from controller.compiler.pipeline import DropCause
from ptf_tests.base import VplsTest
from ptf_tests.frames import ALICE, BOB, BROADCAST, S_TAG, Tag, ethernet, filler, labelled
from ptf_tests.network import Circuit, KeptTagCircuit, Port, Pseudowire, Vpn

TEN, TWENTY = KeptTagCircuit(Port.TRUNK, 10), KeptTagCircuit(Port.TRUNK, 20, tpid=S_TAG)
WHOLE_PORT = Circuit(Port.ACCESS)
WITH_WORD, PLAIN = Pseudowire(1, 5001), Pseudowire(2, 5002, control_word=False)
IN_GRE = Pseudowire(4, 5004, in_gre=True)
REMOTES = (WITH_WORD, PLAIN, IN_GRE)
WITHOUT_P = {"strip_vlan": False}
KEEPING = Vpn(TEN, TWENTY, WHOLE_PORT, *REMOTES, draft_flags=WITHOUT_P, learning="qualified")
NEIGHBOR = Vpn(Circuit(Port.TRUNK, 30))  # another customer on the same port
WRONG = [DropCause.WRONG_VLAN]


def without_the_tag_of_ten(destination):
    stacks = ([], [Tag(30)], [Tag(0)], [Tag(10, S_TAG)], [Tag(30), Tag(10)], [Tag(10 + 2048)])
    frames = [ethernet(ALICE, destination, tags) for tags in stacks]
    # The tag's bytes where a control word, or a customer's label, would have put them.
    untagged, tag = frames[0], bytes(Tag(10))
    frames.append(untagged[:16] + tag + untagged[20:])
    frames.append(untagged[:12] + b"\x91\x00" + tag[2:] + untagged[16:])
    frames.append(labelled(ALICE, destination, [16], filler(12) + tag * 12))
    return frames


class WithPTheFarCircuitsTagGoesOn(VplsTest):
    def runTest(self):
        circuits = Circuit(Port.TRUNK, 10), Circuit(Port.TRUNK, 20, tpid=S_TAG)
        stripping = Pseudowire(1, 5001, announces={"strip_vlan": True})
        self.start(Vpn(*circuits, stripping, PLAIN, draft_flags={"strip_vlan": True}), down=[PLAIN])
        for tags in ([], [Tag(30)]):
            frame = ethernet(ALICE, BROADCAST, tags)
            self.expect_flood(circuits[0], frame, [circuits[1], stripping])
            self.expect_flood(stripping, frame, circuits)
        self.expect_rejected(self.arriving(PLAIN, frame), DropCause.UNKNOWN_LABEL)


class WithoutPFramesCrossUnchanged(VplsTest):
    def runTest(self):
        self.start(KEEPING, NEIGHBOR)
        for circuit in (TEN, TWENTY):
            for inner in ([], [Tag(30), Tag(31)]):
                tags = [Tag(circuit.vlan, circuit.tpid, 5, 1), *inner]
                frame = ethernet(ALICE, BROADCAST, tags)
                self.expect_flood(circuit, frame, [WHOLE_PORT, *REMOTES], WRONG)
                self.expect_flood(WHOLE_PORT, frame, [circuit, *REMOTES], WRONG)
                for remote in REMOTES:
                    self.expect_flood(remote, frame, [circuit, WHOLE_PORT], WRONG)


class NoFloodLeavesWithAnotherTagOrNone(VplsTest):
    def runTest(self):
        self.start(KEEPING, NEIGHBOR)
        for source in (WHOLE_PORT, *REMOTES):
            reached = REMOTES if source == WHOLE_PORT else [WHOLE_PORT]
            for frame in without_the_tag_of_ten(BROADCAST):
                self.expect_flood(source, frame, reached, WRONG * 2)


class NoUnicastLeavesWithAnotherTagOrNone(VplsTest):
    def runTest(self):
        # Under unqualified learning, every VLAN finds the station's circuit.
        self.start(Vpn(TEN, WHOLE_PORT, *REMOTES, draft_flags=WITHOUT_P), NEIGHBOR)
        self.learn(TEN, BOB, [Tag(10)])
        for source in (WHOLE_PORT, *REMOTES):
            self.expect_unicast(source, ethernet(ALICE, BOB, [Tag(10)]), TEN)
            for frame in without_the_tag_of_ten(BOB):
                self.expect_filtered(source, frame, DropCause.WRONG_VLAN)
