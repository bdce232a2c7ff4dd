"""A PE that switches labels and floods for u-PEs (draft-ietf-l2vpn-vpls-bgp-02 section 5)."""

from bgp import FLAG_CAN_FLOOD, FLAG_CONTROL_WORD
from controller.compiler.pipeline import DropCause
from ptf_tests.base import VplsTest
from ptf_tests.frames import ALICE, BOB, BROADCAST, CAROL, EMPTY_CONTROL_WORD, NOBODY, Tag, ethernet
from ptf_tests.network import Circuit, Port, Pseudowire, Tunnel, Vpn
from ptf_tests.peers import SITES, TARGET, Peer, RelayTest

C, F = FLAG_CONTROL_WORD, FLAG_CAN_FLOOD
MULTICAST = "01:00:5e:01:02:03"
OTHER_TARGET = "64512:9"
HOME = Circuit(Port.ACCESS)
FLOODED_FOR = {"u_pe": True, "flood_targets": [TARGET, OTHER_TARGET]}
REMOTE = Peer(Tunnel(1, Port.CORE, (801,)))
NEAR = Peer(Tunnel(11, Port.OTHER_CORE), options=FLOODED_FOR)
BESIDE = Peer(Tunnel(12, Port.OTHER_CORE, (812,)), options=FLOODED_FOR)
ROUTED = Peer(Tunnel(13, Port.TRUNK, in_gre=True), options=FLOODED_FOR)
UNLISTED = Peer(Tunnel(14, Port.TRUNK), options={"u_pe": True})
NETWORK = {"peers": (REMOTE, NEAR, BESIDE, ROUTED, UNLISTED), "core_ports": {Port.TRUNK: {}}}
PAYLOAD = EMPTY_CONTROL_WORD + ethernet(ALICE, BROADCAST)


class ThePeOnlySwitchesLabels(RelayTest):
    def runTest(self):
        self.start(**NETWORK)
        routes = {
            REMOTE: REMOTE.block(1, 5000),
            NEAR: NEAR.block(4, 6000),
            BESIDE: BESIDE.block(5, 7000),
        }
        self.hear(*routes.values())
        for sender, own in routes.items():
            for receiver in routes.keys() - {sender}:
                self.expect_relayed(sender, own.block.site_id, routes[receiver], receiver, PAYLOAD)


class AHybridPeHasPseudowiresToItsUPes(RelayTest):
    def runTest(self):
        remote = Pseudowire(1, 5002, tunnel=REMOTE.tunnel.labels)
        behind = Pseudowire(4, 6002, Port.OTHER_CORE, router=NEAR.tunnel.to)
        self.start(Vpn(HOME, remote, behind), unannounced=[remote, behind], **NETWORK)
        far, near = REMOTE.block(1, 5000), NEAR.block(4, 6000)
        self.hear(far, near)
        for member, mac in ((HOME, ALICE), (remote, BOB), (behind, CAROL)):
            self.learn(member, mac)
        self.expect_unicast(HOME, ethernet(ALICE, CAROL), behind)
        self.expect_filtered(behind, ethernet(CAROL, BOB), DropCause.SPLIT_HORIZON)
        self.expect_relayed(REMOTE, 1, near, NEAR, PAYLOAD)
        self.expect_relayed(NEAR, 4, far, REMOTE, PAYLOAD)


class AUPeCanSendOnlyTheLabelsThatItWasGiven(RelayTest):
    def runTest(self):
        options = {"u_pe": True, "route_target_filter": [OTHER_TARGET]}
        confined = Peer(Tunnel(11, Port.OTHER_CORE), options=options)
        remote = Pseudowire(1, 5002, tunnel=REMOTE.tunnel.labels)
        self.start(
            Vpn(HOME, remote),
            unannounced=[remote],
            peers=(REMOTE, confined, UNLISTED),
            core_ports={Port.TRUNK: {}},
        )
        red, blue = REMOTE.block(1, 5000), REMOTE.block(1, 7000, OTHER_TARGET)
        self.hear(red, blue, confined.block(4, 6000, OTHER_TARGET))
        self.expect_relayed(confined, 4, blue, REMOTE, PAYLOAD)
        self.expect_relayed(UNLISTED, 5, red, REMOTE, PAYLOAD)
        for label in (self.in_label(remote), self.label_for(5, red, UNLISTED)):
            wire = confined.tunnel.arriving([label], PAYLOAD)
            self.expect_rejected(wire, DropCause.UNKNOWN_LABEL)


class SenderTest(VplsTest):
    FIRST, SECOND, THIRD = (
        Pseudowire(site, 5000 + 100 * site, router=9, announces={"flood": True})
        for site in (4, 5, 6)
    )
    WITHOUT_F = Pseudowire(7, 5700, router=9)
    ELSEWHERE = Pseudowire(1, 5100, announces={"flood": True})
    REMOTES = (FIRST, SECOND, THIRD, WITHOUT_F, ELSEWHERE)


class TheSenderSendsAPeOneCopyOfABroadcast(SenderTest):
    def runTest(self):
        self.start(Vpn(HOME, *self.REMOTES, draft_flags={"flood": True}))
        others, saved = [self.WITHOUT_F, self.ELSEWHERE], [DropCause.SPLIT_HORIZON]
        for address in (BROADCAST, MULTICAST):
            self.expect_flood(HOME, ethernet(ALICE, address), [self.FIRST, *others], saved * 2)
        self.expect_flood(HOME, ethernet(ALICE, NOBODY), self.REMOTES)
        self.learn(self.THIRD, BOB)
        self.expect_unicast(HOME, ethernet(ALICE, BOB), self.THIRD)
        self.withdraw(self.FIRST)
        self.expect_flood(HOME, ethernet(ALICE, BROADCAST), [self.SECOND, *others], saved)


class ASenderWithoutFSendsEveryCopy(SenderTest):
    def runTest(self):
        self.start(Vpn(HOME, *self.REMOTES, draft_flags={"flood": False}))
        self.expect_flood(HOME, ethernet(ALICE, BROADCAST), self.REMOTES)


class FanOutTest(RelayTest):
    """Remote site 1 floods once and offers a control word, 2 floods once, and 8 does neither."""

    def setUp(self):
        super().setUp()
        self.start(**NETWORK)
        self.senders = {1: REMOTE.block(1, 1000, flags=C | F), 2: REMOTE.block(2, 2000, flags=F)}
        self.routes = {
            NEAR: NEAR.block(4, 4000, flags=C | F),
            BESIDE: BESIDE.block(5, 5000, flags=F),
            ROUTED: ROUTED.block(6, 6000, flags=C | F),
            UNLISTED: UNLISTED.block(7, 7000, flags=C | F),
        }
        self.hear(*self.senders.values(), REMOTE.block(8, 8000), *self.routes.values())

    def expect_copies(self, site, addressed, frame, reached):
        label = self.label_for(site, self.routes[addressed], REMOTE)
        copies = [
            each.tunnel.leaving(
                [self.routes[each].block.base + site - SITES.start], self._word(site, each) + frame
            )
            for each in reached
        ]
        self.send(REMOTE.tunnel.arriving([label], self._word(site, addressed) + frame), copies)

    def _word(self, site, u_pe):
        ends = self.senders[site], self.routes[u_pe]
        return EMPTY_CONTROL_WORD * all(end.attributes.layer2_info.flags & C for end in ends)


class ThePeCopiesGroupFramesWithEachUPesControlWord(FanOutTest):
    def runTest(self):
        all_three = (NEAR, BESIDE, ROUTED)
        for site in self.senders:
            for addressed in all_three:
                for frame in (ethernet(ALICE, BROADCAST), ethernet(ALICE, MULTICAST, [Tag(7)])):
                    self.expect_copies(site, addressed, frame, all_three)
                self.expect_copies(site, addressed, ethernet(ALICE, NOBODY), [addressed])


class NoOtherBroadcastIsCopied(FanOutTest):
    def runTest(self):
        self.expect_relayed(REMOTE, 8, self.routes[NEAR], NEAR, PAYLOAD)
        self.expect_relayed(REMOTE, 1, self.routes[UNLISTED], UNLISTED, PAYLOAD)
        self.hear(REMOTE.block(3, 3000, OTHER_TARGET, flags=C | F))
        self.expect_relayed(REMOTE, 3, self.routes[NEAR], NEAR, PAYLOAD)
        self.expect_relayed(ROUTED, 6, self.routes[NEAR], NEAR, PAYLOAD)
        self.expect_relayed(NEAR, 4, self.senders[1], REMOTE, PAYLOAD)


class CopiesFollowTheUPesThatAreThere(FanOutTest):
    def runTest(self):
        frame = ethernet(ALICE, BROADCAST)
        self.lose(self.routes[BESIDE])
        self.expect_copies(1, NEAR, frame, [NEAR, ROUTED])
        self.set_down_ports(Port.TRUNK)
        self.expect_relayed(REMOTE, 1, self.routes[NEAR], NEAR, PAYLOAD)
        self.set_down_ports()
        self.hear(self.routes[BESIDE])
        self.expect_copies(1, NEAR, frame, [NEAR, BESIDE, ROUTED])
