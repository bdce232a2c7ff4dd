"""MPLS in GRE (RFC 4023)."""

from controller.compiler.pipeline import DropCause
from ptf_tests.base import VplsTest
from ptf_tests.frames import (
    ALICE,
    BOB,
    BROADCAST,
    CAROL,
    NOBODY,
    Label,
    Tag,
    ethernet,
    framed,
    tagged,
    under,
)
from ptf_tests.ipv4 import (
    DONT_FRAGMENT,
    GRE,
    IPV4,
    MORE_FRAGMENTS,
    ROUTER_ALERT,
    checksum,
    datagram,
    gre,
    ipv4,
    with_bad_checksum,
)
from ptf_tests.network import ROUTER_ID, Circuit, Port, Pseudowire, Transit, Tunnel, Vpn, address_of
from ptf_tests.peers import TARGET, Peer, RelayTest
from ptf_tests.sites import RAW, TAGGED, Site, Vpws

FRAME = ethernet(ALICE, BOB)
WHOLE_PORT, ONE_TAG, TWO_TAGS = (
    Circuit(Port.ACCESS),
    Circuit(Port.TRUNK, 10),
    Circuit(Port.TRUNK, 20, 21),
)
WITH_WORD = Pseudowire(1, 5001, in_gre=True)
PLAIN = Pseudowire(2, 5002, Port.OTHER_CORE, tunnel=(802,), control_word=False, in_gre=True)
IN_MPLS = Pseudowire(4, 5004, tunnel=(804,))
VPN = Vpn(WHOLE_PORT, ONE_TAG, TWO_TAGS, WITH_WORD, PLAIN, IN_MPLS)
HAS_CHECKSUM, HAS_KEY, HAS_SEQUENCE = 0x8000, 0x2000, 0x1000


class EachCopyHasItsOwnLengthAndChecksum(VplsTest):
    def runTest(self):
        self.start(VPN, local_labels=[900])
        for member in VPN.members:
            self.learn(member, CAROL, [Tag(7)])
        for remote in (WITH_WORD, PLAIN):
            self.learn(remote, BOB)
            for circuit, size in zip(VPN.circuits, (60, 255, 1400), strict=True):
                self.expect_unicast(circuit, ethernet(ALICE, BOB, size=size), remote)
                reply = ethernet(BOB, ALICE, size=size)
                self.expect_unicast(remote, reply, circuit, self.arriving(remote, reply, [900]))


class PointToPointInBothModes(VplsTest):
    def runTest(self):
        ends = {ONE_TAG: WITH_WORD, Circuit(Port.TRUNK, 11): PLAIN}
        self.start(Vpws(RAW, Site(*ends), *ends.values()))
        for circuit, remote in ends.items():
            self.expect_joined(circuit, remote, FRAME)
        self.router.stop()

        self.start(Vpws(TAGGED, Site(*ends), *ends.values()))
        for circuit, remote in ends.items():
            near, far = (tagged(FRAME, [Tag(vlan, priority=3)]) for vlan in (circuit.vlan, 99))
            self.send((circuit.port, near), [self.leaving(remote, near)])
            self.send(self.arriving(remote, far), [(circuit.port, near)])


class FlowLabelCountsInTheLength(VplsTest):
    FLOW_LABEL_AT = 14 + 20 + 4 + 4

    def comparable(self, frame):
        at = self.FLOW_LABEL_AT
        if frame[12:14] != IPV4.to_bytes(2):
            return frame
        return frame[:at] + bytes([0, 0, frame[at + 2] & 0x0F]) + frame[at + 3 :]

    def runTest(self):
        remotes = [
            Pseudowire(site, 5000 + site, control_word=word, flow_label="both", in_gre=True)
            for site, word in ((1, True), (2, False))
        ]
        vpn = Vpn(ONE_TAG, *remotes, flow_label="both")
        self.start(vpn)
        frame = ethernet(ALICE, BROADCAST)
        payloads = {each: vpn.control_word(each) + frame for each in remotes}
        copies = [
            each.way.leaving([each.label, Label(0, ttl=1)], payloads[each]) for each in remotes
        ]
        self.send(ONE_TAG.on_wire(frame), copies, [DropCause.SAME_PORT])
        for remote, payload in payloads.items():
            wire = remote.way.arriving([self.in_label(remote), Label(70_000, ttl=1)], payload)
            self.expect_flood(remote, frame, [ONE_TAG], wire=wire)


class LabelsAreSwitchedIntoAndOutOfGre(RelayTest):
    def runTest(self):
        ends = {"source": "198.51.100.1", "destination": "203.0.113.2"}
        inside = Peer(Tunnel(1, Port.CORE, in_gre=True, options=ends))
        border = {"next_hop_self": True, "route_target_filter": [TARGET]}
        outside = Peer(Tunnel(2, Port.OTHER_CORE, (802,), in_gre=True), 64513, border)
        self.start(
            peers=[inside, outside],
            core_ports={Port.OTHER_CORE: {"asn": outside.asn}},
            transit=[Transit(700, Port.OTHER_CORE, swap=701), Transit(710, Port.OTHER_CORE)],
        )
        ours, theirs = inside.block(1, 5000), outside.block(2, 6000)
        self.hear(ours, theirs)
        self.expect_relayed(inside, 1, theirs, outside, FRAME)
        self.expect_relayed(outside, 2, ours, inside, FRAME)
        for before, after in (([700, 16], [Label(701, 254), 16]), ([710, 16], [16])):
            self.send(
                inside.tunnel.arriving(before, FRAME), [Port.OTHER_CORE.leaving(after, FRAME)]
            )
        # The tunnel that it came by does not lift a label out of its port's label space.
        stray = Tunnel(1, Port.OTHER_CORE, in_gre=True, options=ends).arriving([700], FRAME)
        self.expect_rejected(stray, DropCause.UNKNOWN_LABEL)


class RefusalTest(VplsTest):
    def setUp(self):
        super().setUp()
        self.start(VPN)
        self.frame = ethernet(BOB, BROADCAST)
        self.labelled = under([self.in_label(PLAIN)], self.frame)

    def packet(self, source=PLAIN.pe, destination=ROUTER_ID, inside=None, **fields):
        return ipv4(source, destination, inside or gre(self.labelled), GRE, **fields)

    def expect_accepted(self, packet):
        self.expect_flood(PLAIN, self.frame, VPN.circuits, wire=PLAIN.port.arriving_ip(packet))

    def expect_refused(self, packet, cause):
        self.expect_rejected(PLAIN.port.arriving_ip(packet), cause)


class OnlyAConfiguredTunnelEndsHere(RefusalTest):
    def runTest(self):
        self.expect_accepted(self.packet())
        for ends in (
            (address_of(9), ROUTER_ID),
            (IN_MPLS.pe, ROUTER_ID),
            (PLAIN.pe, address_of(9)),
            (ROUTER_ID, PLAIN.pe),
        ):
            self.expect_refused(self.packet(*ends), DropCause.UNKNOWN_TUNNEL)
        for mac in (NOBODY, BROADCAST, Port.CORE.own_mac):
            frame = framed(PLAIN.port.neighbor_mac, mac, IPV4, self.packet())
            self.expect_rejected((PLAIN.port, frame), DropCause.NOT_FOR_US)

        wire = PLAIN.port.arriving_ip(self.packet())
        self.reconfigure(Vpn(*VPN.circuits, Pseudowire(2, 5002, PLAIN.port, control_word=False)))
        self.expect_rejected(wire, DropCause.UNKNOWN_TUNNEL)


class OnlyPlainWholeGreEndsHere(RefusalTest):
    def runTest(self):
        self.expect_accepted(self.packet(fragment=DONT_FRAGMENT, tos=0xFF, ttl=1))
        self.expect_refused(with_bad_checksum(self.packet()), DropCause.BAD_CHECKSUM)
        right_checksum = checksum(gre(bytes(4) + self.labelled, HAS_CHECKSUM))
        for packet in (
            self.packet(fragment=MORE_FRAGMENTS),
            self.packet(fragment=1),
            self.packet(fragment=0x1000),
            self.packet(options=ROUTER_ALERT),
            self.packet(inside=gre(right_checksum + bytes(2) + self.labelled, HAS_CHECKSUM)),
            # With a label for its key or number, in case the flag were overlooked.
            self.packet(inside=gre(self.labelled, HAS_KEY)),
            self.packet(inside=gre(self.labelled, HAS_SEQUENCE)),
            self.packet(inside=gre(self.labelled, flags=1)),  # version 1
            self.packet(inside=gre(datagram(), protocol=IPV4)),
            ipv4(PLAIN.pe, ROUTER_ID, gre(self.labelled)),
        ):
            self.expect_refused(packet, DropCause.NOT_MPLS)
        port, frame = PLAIN.port.arriving_ip(self.packet())
        self.expect_rejected((port, tagged(frame, [Tag(10)])), DropCause.NOT_MPLS)


class OnACircuitItIsPayload(RefusalTest):
    def runTest(self):
        for circuit in VPN.circuits:
            others = [each for each in VPN.members if each != circuit]
            for packet in (self.packet(), with_bad_checksum(self.packet())):
                self.expect_flood(circuit, PLAIN.port.arriving_ip(packet)[1], others)


class ItCosts24BytesOfTheCoresMtu(VplsTest):
    def runTest(self):
        # The service's 1000, 22 of framing, 24 of GRE, and two words: a label and one more.
        mtus = dict.fromkeys((Port.CORE, Port.OTHER_CORE), 1054)
        ends = {ONE_TAG: WITH_WORD, Circuit(Port.TRUNK, 11): PLAIN}
        vpn = Vpws(RAW, Site(*ends), *ends.values(), mtu=1000)
        self.start(vpn, core_mtus=mtus)
        for circuit, remote in ends.items():
            self.expect_joined(circuit, remote, ethernet(ALICE, BOB, size=1022))
            for source in (circuit, remote):
                over = self.arriving(source, ethernet(ALICE, BOB, size=1023))
                self.expect_rejected(over, DropCause.TOO_LARGE)
        self.reconfigure(vpn, core_mtus=dict.fromkeys(mtus, 1053))
        for remote in ends.values():
            self.assertIn("core MTU too small", self.fault(remote))
