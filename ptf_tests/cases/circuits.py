"""Port, VLAN and two-tag circuits: service tags come and go, and customer tags stay."""

from itertools import permutations

from controller.compiler.pipeline import DropCause
from ptf_tests.base import VplsTest
from ptf_tests.frames import ALICE, BOB, BROADCAST, C_TAG, S_TAG, SHORTEST, Tag, ethernet, tagged
from ptf_tests.network import Circuit, Port, Pseudowire, Vpn

WHOLE_PORT = Circuit(Port.ACCESS)
ONE_TAG = Circuit(Port.TRUNK, 10)
TWO_TAGS = Circuit(Port.TRUNK, 20, 21, S_TAG)
REMOTE = Pseudowire(1, 5001)
EVERY_KIND = (
    WHOLE_PORT,
    ONE_TAG,
    Circuit(Port.TRUNK, 4094, tpid=S_TAG),
    TWO_TAGS,
    Circuit(Port.TRUNK, 1, 4094),
    REMOTE,
)


class UnicastBetweenEveryKind(VplsTest):
    def runTest(self):
        self.start(Vpn(*EVERY_KIND))
        macs = {member: f"02:00:00:00:00:1{index}" for index, member in enumerate(EVERY_KIND)}
        for member, mac in macs.items():
            self.learn(member, mac)
        for source, destination in permutations(EVERY_KIND, 2):
            frame = ethernet(macs[source], macs[destination], size=SHORTEST)
            self.expect_unicast(source, frame, destination)


class CustomerTagsPassUntouched(VplsTest):
    def runTest(self):
        members = (WHOLE_PORT, ONE_TAG, TWO_TAGS, REMOTE)
        self.start(Vpn(*members))
        stacks = (
            [Tag(10, priority=5, drop_eligible=1)],
            [Tag(0, priority=7)],
            [Tag(20, S_TAG, priority=1), Tag(21, priority=2)],
            [Tag(4095), Tag(2, S_TAG), Tag(3), Tag(4, priority=6)],
        )
        for source in members:
            for tags in stacks:
                self.learn(source, ALICE, tags)


class EitherTpidSelectsACircuit(VplsTest):
    def runTest(self):
        self.start(Vpn(ONE_TAG, WHOLE_PORT), Vpn(TWO_TAGS, REMOTE))
        frame = ethernet(ALICE, BROADCAST)
        for outer in (C_TAG, S_TAG):
            wire = Port.TRUNK, tagged(frame, [Tag(10, outer)])
            self.expect_flood(ONE_TAG, frame, [WHOLE_PORT], wire=wire)
            for inner in (C_TAG, S_TAG):
                wire = Port.TRUNK, tagged(frame, [Tag(20, outer), Tag(21, inner)])
                self.expect_flood(TWO_TAGS, frame, [REMOTE], wire=wire)


class ServiceTagPriorityGoesWithTheTag(VplsTest):
    def runTest(self):
        self.start(Vpn(ONE_TAG, TWO_TAGS, REMOTE))
        frame = ethernet(ALICE, BROADCAST)
        wire = Port.TRUNK, tagged(frame, [Tag(10, priority=7, drop_eligible=1)])
        self.expect_flood(ONE_TAG, frame, [TWO_TAGS, REMOTE], wire=wire)
        wire = Port.TRUNK, tagged(frame, [Tag(20, S_TAG, priority=3), Tag(21, priority=4)])
        self.expect_flood(TWO_TAGS, frame, [ONE_TAG, REMOTE], wire=wire)


class ShortestTaggedFrame(VplsTest):
    """With its service tags stripped, a frame of the minimum size is below it."""

    def runTest(self):
        self.start(Vpn(TWO_TAGS, WHOLE_PORT, REMOTE))
        frame = ethernet(ALICE, BOB, size=SHORTEST - 8)
        self.expect_flood(TWO_TAGS, frame, [WHOLE_PORT, REMOTE])
        self.expect_flood(REMOTE, frame, [WHOLE_PORT, TWO_TAGS])


class FramesOfNoCircuit(VplsTest):
    def runTest(self):
        self.start(Vpn(ONE_TAG, TWO_TAGS, REMOTE))
        for port, tags in (
            (Port.TRUNK, []),
            (Port.TRUNK, [Tag(0)]),
            (Port.TRUNK, [Tag(11)]),
            (Port.TRUNK, [Tag(10, tpid=0x9100)]),
            (Port.TRUNK, [Tag(11), Tag(10)]),
            (Port.TRUNK, [Tag(20, S_TAG)]),
            (Port.TRUNK, [Tag(20, S_TAG), Tag(22)]),
            (Port.TRUNK, [Tag(21, S_TAG), Tag(20)]),
            (Port.ACCESS, []),
            (Port.ACCESS, [Tag(10)]),
            (Port.ACCESS, [Tag(20, S_TAG), Tag(21)]),
        ):
            self.expect_rejected((port, ethernet(ALICE, BROADCAST, tags)), DropCause.NO_CIRCUIT)
