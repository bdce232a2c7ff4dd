"""Ethernet over L2TPv3, directly over IPv4 (RFC 3931 section 4.1, RFC 4719)."""

from dataclasses import replace
from itertools import product

from controller.compiler import pipeline as p4
from controller.compiler.pipeline import DropCause
from ptf_tests.frames import (
    ALICE,
    BOB,
    BROADCAST,
    CAROL,
    NOBODY,
    S_TAG,
    Tag,
    ethernet,
    framed,
    padded,
    tagged,
)
from ptf_tests.ipv4 import (
    DONT_FRAGMENT,
    IPV4,
    L2TP,
    MORE_FRAGMENTS,
    ROUTER_ALERT,
    ipv4,
    l2tp,
    l2tp_control,
    with_bad_checksum,
)
from ptf_tests.network import ROUTER_ID, Circuit, Port, address_of
from ptf_tests.signalled import L2tpWire, LdpWire, Line, SignalledVpls
from ptf_tests.signalled_base import SignalledTest
from ptf_tests.sites import RAW, TAGGED

FRAME = ethernet(ALICE, BOB)
EVERY_FORM = [
    L2tpWire(10 + n, Port(n % 2), cookie_bytes=size, sublayer=sublayer)
    for n, (sublayer, size) in enumerate(product((False, True), (0, 4, 8)))
]
LINES = {Circuit(Port.TRUNK, 100 + each.router): each for each in EVERY_FORM}
WHOLE_PORT, TWO_TAGS = Circuit(Port.ACCESS), Circuit(Port.TRUNK, 20, 21)
NEAR, FAR = L2tpWire(1), L2tpWire(2, Port.OTHER_CORE, cookie_bytes=4, sublayer=True)
IN_MPLS = LdpWire(4, tunnel=(804,))
VPN = SignalledVpls(WHOLE_PORT, TWO_TAGS, NEAR, FAR, IN_MPLS)


class EachCopyOfAFloodHasItsOwnHeader(SignalledTest):
    def runTest(self):
        wires = [replace(each, discovered=True) for each in EVERY_FORM]
        self.start(SignalledVpls(WHOLE_PORT, TWO_TAGS, *wires))
        for member in (WHOLE_PORT, TWO_TAGS, *wires):
            self.learn(member, CAROL, [Tag(7)])


class ABridgeLearnsBesideMpls(SignalledTest):
    def runTest(self):
        self.start(VPN)
        self.learn(IN_MPLS, CAROL)
        for remote in (NEAR, FAR):
            self.learn(remote, BOB)
            for circuit, size in zip(VPN.circuits, (60, 1400), strict=True):
                self.expect_unicast(circuit, ethernet(ALICE, BOB, size=size), remote)
                self.expect_unicast(remote, ethernet(BOB, ALICE, size=size), circuit)
        self.expect_flood(NEAR, ethernet(ALICE, NOBODY), VPN.circuits)
        for source, frame in (
            (NEAR, ethernet(ALICE, BOB)),
            (FAR, ethernet(BOB, CAROL)),
            (IN_MPLS, ethernet(CAROL, ALICE)),
        ):
            self.expect_filtered(source, frame, DropCause.SPLIT_HORIZON)
        for source, destination, cause in (
            (BROADCAST, BOB, DropCause.BAD_SOURCE),
            (ALICE, "01:80:c2:00:00:01", DropCause.PAUSE),
        ):
            self.expect_rejected(self.arriving(NEAR, ethernet(source, destination)), cause)


class QualifiedLearningReadsTheCustomersTag(SignalledTest):
    def runTest(self):
        self.start(SignalledVpls(WHOLE_PORT, NEAR, FAR, IN_MPLS, learning="qualified"))
        homes = {(Tag(5),): NEAR, (Tag(4094, S_TAG), Tag(5)): FAR, (): NEAR, (Tag(6),): IN_MPLS}
        for tags, remote in homes.items():
            self.learn(remote, BOB, tags)
        for tags, remote in homes.items():
            self.expect_unicast(WHOLE_PORT, ethernet(ALICE, BOB, tags), remote)
        self.expect_flood(WHOLE_PORT, ethernet(ALICE, BOB, [Tag(8)]), [NEAR, FAR, IN_MPLS])


class PointToPointInRawMode(SignalledTest):
    def runTest(self):
        self.start(*(Line(*ends) for ends in LINES.items()))
        for circuit, remote in LINES.items():
            self.expect_joined(circuit, remote, ethernet(ALICE, BOB, [Tag(7)], size=255))


class PointToPointInTaggedMode(SignalledTest):
    def runTest(self):
        self.start(*(Line(*ends, encapsulation=TAGGED) for ends in LINES.items()))
        for circuit, remote in LINES.items():
            near, far = (tagged(FRAME, [Tag(vlan, priority=3)]) for vlan in (circuit.vlan, 99))
            self.send((circuit.port, near), [remote.leaving(near)])
            self.send(self.arriving(remote, far), [(circuit.port, near)])
        self.expect_rejected(self.arriving(remote, FRAME), DropCause.UNTAGGED)


class TheHeadersCountAgainstTheCoresMtu(SignalledTest):
    def runTest(self):
        circuit = Circuit(Port.TRUNK, 10)
        # The service's 1000, 22 of framing and 20 of IP; then L2TP's own, and any tag.
        for remote, mode, mtu in ((EVERY_FORM[0], RAW, 1046), (EVERY_FORM[-1], TAGGED, 1062)):
            line = Line(circuit, remote, encapsulation=mode, mtu=1000)
            self.start(line, core_mtus={remote.port: mtu})
            tags = [Tag(circuit.vlan)] if mode == TAGGED else []
            full, over = (ethernet(ALICE, BOB, size=size) for size in (1022, 1023))
            leaving = remote.leaving(tagged(full, tags))
            self.assertEqual(len(leaving[1]), 14 + mtu)
            self.send(circuit.on_wire(full), [leaving])
            self.send(self.arriving(remote, tagged(full, tags)), [circuit.on_wire(full)])
            for wire in (circuit.on_wire(over), self.arriving(remote, tagged(over, tags))):
                self.expect_rejected(wire, DropCause.TOO_LARGE)
            self.router.stop()
            self.start(line, core_mtus={remote.port: mtu - 1})
            self.assertIn("core MTU too small", self.wire_fault(remote))
            self.router.stop()


class RefusalTest(SignalledTest):
    def setUp(self):
        super().setUp()
        self.start(VPN)
        self.frame = ethernet(BOB, BROADCAST)

    def packet(self, source=NEAR.pe, destination=ROUTER_ID, session=None, cookie=None):
        session, cookie = session or NEAR.session.local_id, cookie or NEAR.session.local_cookie
        return ipv4(source, destination, l2tp(session, cookie, self.frame), L2TP)

    def expect_accepted(self, packet, port=NEAR.port):
        self.expect_flood(NEAR, self.frame, VPN.circuits, wire=port.arriving_ip(packet))

    def expect_refused(self, packet, cause):
        self.expect_rejected(NEAR.port.arriving_ip(packet), cause)


class AddressesSessionAndCookieMustAllMatch(RefusalTest):
    def runTest(self):
        self.expect_accepted(self.packet())
        self.expect_accepted(self.packet(), Port.OTHER_CORE)
        ours, cookie = NEAR.session.local_id, int.from_bytes(NEAR.session.local_cookie)
        for packet in (
            *(self.packet(cookie=(cookie ^ 1 << bit).to_bytes(8)) for bit in (0, 31, 32, 63)),
            *(self.packet(session=ours ^ 1 << bit) for bit in (0, 31)),
            self.packet(cookie=FAR.session.local_cookie),
            self.packet(session=FAR.session.local_id, cookie=FAR.session.local_cookie),
            self.packet(session=NEAR.session.remote_id, cookie=NEAR.session.remote_cookie),
            self.packet(source=FAR.pe),
            self.packet(destination=address_of(9)),
            self.packet(ROUTER_ID, NEAR.pe),
        ):
            self.expect_refused(packet, DropCause.UNKNOWN_SESSION)
        for mac in (NOBODY, BROADCAST):
            frame = framed(NEAR.port.neighbor_mac, mac, IPV4, self.packet())
            self.expect_rejected((NEAR.port, frame), DropCause.NOT_FOR_US)
        self.unsignal(NEAR)
        self.expect_refused(self.packet(), DropCause.UNKNOWN_SESSION)
        self.expect_flood(WHOLE_PORT, self.frame, [TWO_TAGS, FAR, IN_MPLS])


class OnlyWholeSoundPacketsEndHere(RefusalTest):
    def runTest(self):
        self.expect_accepted(NEAR.packet(self.frame, fragment=DONT_FRAGMENT, tos=0xFF, ttl=1))
        self.expect_refused(with_bad_checksum(self.packet()), DropCause.BAD_CHECKSUM)
        for packet in (
            *(NEAR.packet(self.frame, fragment=each) for each in (MORE_FRAGMENTS, 1, 0x1000)),
            NEAR.packet(self.frame, options=ROUTER_ALERT),
            ipv4(NEAR.pe, ROUTER_ID, self.packet()[20:]),
            ipv4(NEAR.pe, ROUTER_ID, l2tp_control(7, self.frame), L2TP),
        ):
            self.expect_refused(packet, DropCause.NOT_MPLS)
        port, frame = NEAR.port.arriving_ip(self.packet())
        self.expect_rejected((port, tagged(frame, [Tag(10)])), DropCause.NOT_MPLS)


class FromACustomerItIsPayload(RefusalTest):
    def runTest(self):
        for source in (WHOLE_PORT, TWO_TAGS, NEAR):
            reached = VPN.members if source.outside_mesh else VPN.circuits
            others = [each for each in reached if each != source]
            for packet in (self.packet(), with_bad_checksum(self.packet()), NEAR.packet(b"")):
                self.expect_flood(source, padded(NEAR.port.arriving_ip(packet)[1]), others)


class ANewSessionReplacesTheHeader(SignalledTest):
    def runTest(self):
        self.start(Line(WHOLE_PORT, NEAR))
        for size, sublayer in ((0, False), (8, True), (4, False)):
            again = replace(NEAR, cookie_bytes=size, sublayer=sublayer)
            self.signal(again)
            self.expect_joined(WHOLE_PORT, again, FRAME)


class NothingLeavesWithoutItsHeader(SignalledTest):
    """The customer's own bytes would name a session at the far end."""

    def runTest(self):
        self.start(Line(WHOLE_PORT, NEAR))
        self.expect_carried(WHOLE_PORT, FRAME, NEAR)
        slots = self.router.ask(lambda edge: list(edge.reconciler.wanted))
        (header,) = (slot for slot in slots if slot.table is p4.L2TP_HEADER)
        self.change(lambda edge: edge.reconciler.apply([(header, None)]))
        before = self.counters.drops()
        self.send_unchecked(WHOLE_PORT.on_wire(FRAME), copies=1)  # `sent` counts it all the same
        self.assertEqual(self.counters.drops() - before, {DropCause.NO_EGRESS.name: 1})
