"""A border router that swaps the labels of blocks (draft-ietf-l2vpn-vpls-bgp-02 section 3.3)."""

from bgp import EVERYTHING, Interest
from controller.compiler.pipeline import DropCause
from ptf_tests.frames import ALICE, BOB, BROADCAST, EMPTY_CONTROL_WORD, Label, ethernet, filler
from ptf_tests.network import Circuit, Port, Pseudowire, Transit, Tunnel, Vpn
from ptf_tests.peers import SITES, TARGET, Peer, RelayTest

OTHER_TARGET, PRIVATE_TARGET = "64512:2", "64512:3"
FRAME_RELAY = 1
PAYLOAD = EMPTY_CONTROL_WORD + ethernet(ALICE, BOB)


def border(tunnel, asn, *targets):
    return Peer(tunnel, asn, {"next_hop_self": True, "route_target_filter": targets})


INSIDE = Peer(Tunnel(1, Port.CORE, (801, 802)))
PARTNER = border(Tunnel(2, Port.OTHER_CORE), 64513, TARGET, OTHER_TARGET)
THIRD = border(Tunnel(4, Port.TRUNK, (804,)), 64514, OTHER_TARGET)
PEERS = (INSIDE, PARTNER, THIRD)
OURS, THEIRS = INSIDE.block(1, 5000), PARTNER.block(2, 6000)


class BorderTest(RelayTest):
    def start(self, *vpns, **settings):
        ports = {each.tunnel.port: {"asn": each.asn} for each in (PARTNER, THIRD)}
        super().start(*vpns, peers=PEERS, core_ports=ports, local_labels=[900], **settings)

    def expect_unknown(self, label, *senders):
        for sender in senders:
            for labels in ([label], [900, label], [0, label]):
                wire = sender.tunnel.arriving(labels, PAYLOAD)
                self.expect_rejected(wire, DropCause.UNKNOWN_LABEL)


class EveryLabelOfABlockIsSwappedBothWays(BorderTest):
    def runTest(self):
        self.start()
        self.hear(OURS, THEIRS)
        for sender, route, receiver in ((PARTNER, OURS, INSIDE), (INSIDE, THEIRS, PARTNER)):
            for site in SITES:
                self.expect_relayed(sender, site, route, receiver, PAYLOAD)
            for site in (SITES.start - 1, SITES.stop):
                self.expect_unknown(self.label_for(site, route, sender), sender)
            self.expect_unknown(route.block.base, sender)

        label, flow = self.label_for(1, THEIRS, INSIDE), Label(70_000, ttl=1)
        leaving = PARTNER.tunnel.leaving([Label(6000, 254), flow], PAYLOAD)
        self.send(INSIDE.tunnel.arriving([900, label, flow], PAYLOAD), [leaving])
        expired = INSIDE.tunnel.arriving([Label(label, ttl=1)], PAYLOAD)
        self.expect_rejected(expired, DropCause.TTL_EXPIRED)


class OnlyAnAsThatWasOfferedALabelMayUseIt(BorderTest):
    def runTest(self):
        self.start()
        shared, through = INSIDE.block(1, 7000, OTHER_TARGET), THIRD.block(4, 8000, OTHER_TARGET)
        self.hear(OURS, THEIRS, shared, through)
        for route, owner, audience in (
            (OURS, INSIDE, {PARTNER}),
            (THEIRS, PARTNER, {INSIDE}),
            (shared, INSIDE, {PARTNER, THIRD}),
            (through, THIRD, {INSIDE, PARTNER}),
        ):
            self.assertEqual(set(self.offers(route)), audience)
            for sender in audience:
                self.expect_relayed(sender, 5, route, owner, PAYLOAD)
            self.expect_unknown(self.label_for(5, route, sender), *set(PEERS) - audience)


class AFilteredBlockGetsNoLabels(BorderTest):
    def runTest(self):
        self.start(label_pool="100000-100007")
        private = INSIDE.block(1, 7000, PRIVATE_TARGET)
        self.hear(private)
        self.assertEqual(self.offers(private), {})
        for label in (7000, 100000):
            self.expect_unknown(label, *PEERS)
        self.hear(OURS)
        self.assertEqual(self.label_for(1, OURS, PARTNER), 100000)


class LabelsGoWithTheInterestOrTheRoute(BorderTest):
    def runTest(self):
        self.start()
        shared = INSIDE.block(1, 7000, OTHER_TARGET)
        self.hear(shared)
        self.expect_relayed(THIRD, 4, shared, INSIDE, PAYLOAD)
        label = self.label_for(4, shared, THIRD)
        self.set_interests({INSIDE: EVERYTHING, PARTNER: EVERYTHING, THIRD: Interest()})
        self.expect_unknown(label, THIRD)
        self.expect_relayed(PARTNER, 4, shared, INSIDE, PAYLOAD)
        self.lose(shared)
        self.assertEqual(self.offers(shared), {})
        self.expect_unknown(label, PARTNER)


class PseudowireAndTransitLabelsStayInTheirAs(BorderTest):
    def runTest(self):
        home = Circuit(Port.ACCESS)
        near = Pseudowire(1, 5001, tunnel=INSIDE.tunnel.labels)
        far = Pseudowire(2, 5002, PARTNER.tunnel.port)
        private = Transit(700, Port.CORE, swap=701)
        shared = Transit(710, Port.CORE, swap=701, accept_from=(THIRD.asn,))
        self.start(Vpn(home, near, far), unannounced=[far], transit=[private, shared])
        self.hear(PARTNER.block(2, 5000))
        self.learn(home, ALICE)
        self.expect_unknown(self.in_label(near), PARTNER, THIRD)
        self.expect_unknown(self.in_label(far), THIRD)
        self.learn(near, BOB)
        self.learn(far, BOB)
        frame = ethernet(BOB, BROADCAST)
        from_inside = INSIDE.tunnel.arriving([self.in_label(far)], EMPTY_CONTROL_WORD + frame)
        self.expect_flood(far, frame, [home], wire=from_inside)

        self.expect_unknown(private.label, PARTNER, THIRD)
        self.expect_unknown(shared.label, PARTNER)
        swapped = Port.CORE.leaving([Label(701, 254)], PAYLOAD)
        for sender, transit in ((INSIDE, private), (INSIDE, shared), (THIRD, shared)):
            self.send(sender.tunnel.arriving([transit.label], PAYLOAD), [swapped])


class APeOfOurOwnAsIsNotReachedThroughAnother(BorderTest):
    def runTest(self):
        astray = Pseudowire(2, 5002, PARTNER.tunnel.port)
        self.start(Vpn(Circuit(Port.ACCESS), astray), down=[astray])
        self.expect_unknown(self.in_label(astray), PARTNER)


class FrameRelayCrossesUnread(BorderTest):
    def runTest(self):
        self.start()
        ours = INSIDE.block(1, 5000, encapsulation=FRAME_RELAY)
        theirs = PARTNER.block(2, 6000, encapsulation=FRAME_RELAY)
        self.hear(ours, theirs)
        # RFC 4619: a control word with the F, B, D and C bits and a number, then RFC 2427's IP.
        congested = bytes.fromhex("0f00 1234 03cc") + filler(60)
        like_pause = ethernet(BROADCAST, "01:80:c2:00:00:01")
        for payload in (congested, like_pause, b"\xff" * 42):
            self.expect_relayed(PARTNER, 2, ours, INSIDE, payload)
            self.expect_relayed(INSIDE, 1, theirs, PARTNER, payload)
