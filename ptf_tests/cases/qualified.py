"""Qualified learning: a MAC table for each of the customer's VLANs."""

from ptf_tests.base import Station, VplsTest
from ptf_tests.frames import ALICE, BOB, BROADCAST, S_TAG, Tag, ethernet, padded
from ptf_tests.network import Circuit, Port, Pseudowire, Vpn

ASKER = Circuit(Port.TRUNK, 99)
WHOLE_PORT = Circuit(Port.ACCESS)
ONE_TAG = Circuit(Port.TRUNK, 10)
TWO_TAGS = Circuit(Port.TRUNK, 20, 21)
WITH_WORD = Pseudowire(1, 5001)
PLAIN = Pseudowire(2, 5002, control_word=False)
EVERY_KIND = (WHOLE_PORT, ONE_TAG, TWO_TAGS, WITH_WORD, PLAIN)
VPN = Vpn(ASKER, *EVERY_KIND, learning="qualified")


class OneMacInManyVlans(VplsTest):
    def runTest(self):
        self.start(VPN)
        homes = dict(enumerate(EVERY_KIND, start=4090))
        for vlan, member in homes.items():
            self.learn(member, BOB, [Tag(vlan, priority=5, drop_eligible=1)])
        self.assertEqual(self.stations(), {Station(BOB, homes[vlan], vlan) for vlan in homes})
        for vlan, member in homes.items():
            self.expect_unicast(ASKER, ethernet(ALICE, BOB, [Tag(vlan)]), member)
        for tags in ([], [Tag(200)]):
            self.expect_flood(ASKER, ethernet(ALICE, BOB, tags), EVERY_KIND)


class EveryKindLooksUpByOutermostCustomerTag(VplsTest):
    def runTest(self):
        self.start(VPN)
        self.learn(ASKER, BOB, [Tag(100)])
        for source in EVERY_KIND:
            for tags in ([Tag(100)], [Tag(100, S_TAG), Tag(200)]):
                self.expect_unicast(source, ethernet(ALICE, BOB, tags), ASKER)
            reached = VPN.members if source in VPN.circuits else VPN.circuits
            others = [member for member in reached if member != source]
            self.expect_flood(source, ethernet(ALICE, BOB, [Tag(200), Tag(100)]), others)


class UntaggedFramesShareOneTable(VplsTest):
    """Neither a service tag nor the first bytes of the payload may pass for a customer VLAN."""

    def runTest(self):
        self.start(VPN)
        for member in EVERY_KIND:
            self.learn(member, BOB)
            self.expect_unicast(ASKER, ethernet(ALICE, BOB, [Tag(0, priority=3)]), member)
            self.assertEqual(self.stations(), {Station(ALICE, ASKER), Station(BOB, member)})


class TagOffsetFollowsTheControlWord(VplsTest):
    """Each frame has what looks like a tag where the other kind of pseudowire would find one."""

    def runTest(self):
        self.start(VPN)
        source = "02:00:81:00:00:07"
        self.learn(WITH_WORD, source)
        frame = padded(ethernet(BOB, BROADCAST, size=16) + bytes(Tag(7)))
        self.expect_flood(PLAIN, frame, VPN.circuits)
        self.assertEqual(self.stations(), {Station(source, WITH_WORD), Station(BOB, PLAIN)})


class MoveInOneVlanLeavesTheOthers(VplsTest):
    def runTest(self):
        self.start(VPN)
        self.learn(ONE_TAG, BOB, [Tag(100)])
        self.learn(ONE_TAG, BOB, [Tag(200)])
        self.learn(PLAIN, BOB, [Tag(200)])
        self.expect_unicast(ASKER, ethernet(ALICE, BOB, [Tag(100)]), ONE_TAG)
        self.expect_unicast(ASKER, ethernet(ALICE, BOB, [Tag(200)]), PLAIN)
