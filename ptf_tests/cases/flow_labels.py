"""A label under the pseudowire's, by which the core spreads flows (RFC 6391 and RFC 8395)."""

from controller.compiler.pipeline import DropCause
from ptf_tests.base import VplsTest
from ptf_tests.frames import ALICE, BOB, BROADCAST, CAROL, MPLS, Label, Tag, ethernet
from ptf_tests.network import Circuit, Port, Pseudowire, Vpn

HOME = Circuit(Port.ACCESS)
WITH_WORD = Pseudowire(1, 5001, flow_label="both")
PLAIN = Pseudowire(2, 5002, control_word=False, flow_label="both")
VPN = Vpn(HOME, WITH_WORD, PLAIN, flow_label="both")
LOCAL = (900, 901, 902)
FRAME = ethernet(BOB, BROADCAST)

HEADER, RESERVED_LABELS = 14, 16
THEIRS = Label(0xABCDE, ttl=1)
BLANKED = Label(0, ttl=1)  # ours, whose value comes from the target's hash


class FlowLabelTest(VplsTest):
    def setUp(self):
        super().setUp()
        self.flow_labels = []  # as the switch sent them
        self.without_ours, self.without_theirs = set(), set()

    def comparable(self, frame):
        if frame[HEADER - 2 : HEADER] != MPLS.to_bytes(2):
            return frame
        bottom = next(at for at in range(HEADER, len(frame), 4) if frame[at + 2] & 1)
        value, rest = divmod(int.from_bytes(frame[bottom : bottom + 4]), 1 << 12)
        if rest & 0xFF != BLANKED.ttl:
            return frame
        self.assertGreaterEqual(value, RESERVED_LABELS)
        self.flow_labels.append(value)
        return frame[:bottom] + rest.to_bytes(4) + frame[bottom + 4 :]

    def arriving(self, member, frame, under=(), flow=(THEIRS,)):
        if isinstance(member, Circuit) or member in self.without_theirs:
            return super().arriving(member, frame, under)
        payload = self.network.vpn_of(member).control_word(member) + frame
        return member.port.arriving([*under, self.in_label(member), *flow], payload)

    def leaving(self, member, frame):
        if isinstance(member, Circuit) or member in self.without_ours:
            return super().leaving(member, frame)
        payload = self.network.vpn_of(member).control_word(member) + frame
        return member.port.leaving([*member.tunnel, member.label, BLANKED], payload)


class EachDirectionIsAgreedAlone(FlowLabelTest):
    def runTest(self):
        modes = ("none", "send", "receive", "both")
        vpns = []
        for number, local in enumerate(modes):
            remotes = [
                Pseudowire(site, 5000 + 100 * number + site, flow_label=remote)
                for site, remote in enumerate(modes, start=4)
            ]
            vpns.append(Vpn(Circuit(Port.TRUNK, 10 + number), *remotes, flow_label=local))
            for each in remotes:
                if local in ("none", "receive") or each.flow_label in ("none", "send"):
                    self.without_ours.add(each)
                if local in ("none", "send") or each.flow_label in ("none", "receive"):
                    self.without_theirs.add(each)
        self.start(*vpns)
        for vpn in vpns:
            for member in vpn.members:
                self.learn(member, BOB)
        for each in self.without_theirs:
            wire = each.port.arriving([self.in_label(each), THEIRS], bytes(4) + FRAME)
            self.expect_rejected(wire, DropCause.BAD_LABEL_STACK)


class SentUnderUpToThreeTunnelLabels(FlowLabelTest):
    def runTest(self):
        remotes = [
            Pseudowire(first + n, 5000 + first + n, Port.CORE, tunnel, word, flow_label="both")
            for first, word in ((10, True), (20, False))
            for n, tunnel in enumerate(((), (801,), (801, 802), (801, 802, 803)))
        ]
        self.start(Vpn(HOME, *remotes, flow_label="both"))
        for remote in remotes:
            self.learn(remote, BOB)
            self.expect_unicast(HOME, ethernet(ALICE, BOB), remote)
        self.learn(HOME, ALICE)


class ReceivedUnderUpToThreeLocalLabels(FlowLabelTest):
    """Qualified learning shows that the customer's tag is still found."""

    def runTest(self):
        self.start(Vpn(*VPN.members, flow_label="both", learning="qualified"), local_labels=LOCAL)
        for remote in (WITH_WORD, PLAIN):
            # The value means nothing, even if it is a label of ours.
            flows = (Label(RESERVED_LABELS), LOCAL[0], self.in_label(PLAIN), Label(1048575, 0, 7))
            for depth in range(len(LOCAL) + 1):
                frame = ethernet(BOB, BROADCAST, [Tag(100 + depth)])
                for flow in flows:
                    wire = self.arriving(remote, frame, LOCAL[:depth], [flow])
                    self.expect_flood(remote, frame, [HOME], wire=wire)


class AddressesAloneChooseTheLabel(FlowLabelTest):
    def runTest(self):
        self.start(Vpn(HOME, PLAIN, flow_label="both"))
        self.expect_flood(HOME, ethernet(ALICE, BOB), [PLAIN])
        self.learn(PLAIN, BOB)
        for frame in (ethernet(ALICE, BOB, size=200), ethernet(ALICE, BOB, [Tag(7)])):
            self.expect_unicast(HOME, frame, PLAIN)
        self.assertEqual(self.flow_labels, self.flow_labels[:1] * 3)

        # Any CRC of 16 bits tells apart inputs that differ within one octet.
        for pairs in (
            [(f"{ALICE[:-2]}{last:02x}", CAROL) for last in range(4)],
            [(ALICE, f"{CAROL[:-2]}{last:02x}") for last in range(4)],
        ):
            self.flow_labels.clear()
            for source, destination in pairs:
                self.expect_flood(HOME, ethernet(source, destination), [PLAIN])
            self.assertEqual(len(set(self.flow_labels)), len(pairs))


class MissingExtraAndReservedOnesAreDropped(FlowLabelTest):
    def runTest(self):
        self.start(VPN, local_labels=LOCAL)
        for remote in (WITH_WORD, PLAIN):
            for depth in range(len(LOCAL) + 1):
                for flow in ([], [THEIRS, THEIRS], [0], [13], [RESERVED_LABELS - 1]):
                    wire = self.arriving(remote, FRAME, LOCAL[:depth], flow)
                    self.expect_rejected(wire, DropCause.BAD_LABEL_STACK)


class CountsTowardsTheCoreMtuAlone(FlowLabelTest):
    def runTest(self):
        vpn = Vpn(*VPN.members, flow_label="both", mtu=1000)
        self.start(vpn, local_labels=LOCAL, core_mtus={Port.CORE: 1200})
        for remote, overhead in ((PLAIN, 8), (WITH_WORD, 12)):
            self.learn(remote, BOB)
            largest = ethernet(ALICE, BOB, size=1200 - overhead)
            self.expect_unicast(HOME, largest, remote)
            self.expect_filtered(HOME, largest + b"!", DropCause.TOO_LARGE)

            largest = ethernet(BOB, ALICE, [Tag(1), Tag(2)], 1000 + HEADER + 8)
            for under in ((), LOCAL):
                self.expect_unicast(remote, largest, HOME, self.arriving(remote, largest, under))
                wire = self.arriving(remote, largest + b"!", under)
                self.send(wire, dropped=[DropCause.TOO_LARGE])
