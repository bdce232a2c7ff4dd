"""The parser looks into IPv4, GRE and ARP on every port. Ethernet services carry them unchanged."""

from ptf.testutils import group

from ptf_tests.base import VplsTest
from ptf_tests.frames import (
    ALICE,
    BOB,
    BROADCAST,
    Tag,
    ethernet,
    filler,
    framed,
    padded,
    tagged,
    under,
)
from ptf_tests.ipv4 import (
    FAR_IP,
    GRE,
    IPV4,
    NEAR_IP,
    REPLY,
    REQUEST,
    ROUTER_ALERT,
    arp,
    datagram,
    gre,
    ipv4,
    with_bad_checksum,
)
from ptf_tests.network import Circuit, Port, Pseudowire, Vpn
from ptf_tests.ptf_command import SOFTWARE_ONLY
from ptf_tests.sites import RAW, TAGGED, Site, Vpws

WHOLE_PORT, ONE_TAG, TWO_TAGS = (
    Circuit(Port.ACCESS),
    Circuit(Port.TRUNK, 10),
    Circuit(Port.TRUNK, 20, 21),
)
WITH_WORD, IN_GRE = Pseudowire(1, 5001), Pseudowire(2, 5002, control_word=False, in_gre=True)
VPN = Vpn(WHOLE_PORT, ONE_TAG, TWO_TAGS, WITH_WORD, IN_GRE)


def in_gre(labels, payload):
    return ipv4(NEAR_IP, FAR_IP, gre(under(labels, payload)), GRE)


def ip_frame(packet):
    return framed(ALICE, BOB, IPV4, packet)


ARP_REQUEST = arp(ALICE, BROADCAST, REQUEST, NEAR_IP, FAR_IP)
TUNNELLED = ip_frame(in_gre([16, 17], ethernet(BOB, ALICE)))
FRAMES = (
    ARP_REQUEST,
    arp(ALICE, BOB, REPLY, NEAR_IP, FAR_IP),
    tagged(ARP_REQUEST, [Tag(7)]),
    ip_frame(datagram(tos=0xB8)),
    ip_frame(with_bad_checksum(datagram())),
    ip_frame(ipv4(NEAR_IP, FAR_IP, filler(40), options=ROUTER_ALERT)),
    TUNNELLED,
    tagged(TUNNELLED, [Tag(7), Tag(8)]),
    ip_frame(with_bad_checksum(in_gre(range(16, 23), filler(30)))),
    padded(ip_frame(in_gre([16], b""))),
)


class BridgeTest(VplsTest):
    def expect_flooded_by_all(self, sources, frames):
        for source in sources:
            reached = VPN.members if isinstance(source, Circuit) else VPN.circuits
            for frame in frames:
                self.expect_flood(source, frame, [each for each in reached if each != source])


class ThroughAVpls(BridgeTest):
    def runTest(self):
        self.start(VPN)
        self.expect_flooded_by_all(VPN.members, FRAMES)


class PointToPoint(VplsTest):
    def runTest(self):
        self.start(
            Vpws(RAW, Site(WHOLE_PORT), WITH_WORD),
            Vpws(TAGGED, Site(ONE_TAG, first_remote_site=2), IN_GRE),
        )
        for frame in FRAMES:
            self.expect_joined(WHOLE_PORT, WITH_WORD, frame)
            wire = _, with_tag = ONE_TAG.on_wire(frame)
            self.send(wire, [self.leaving(IN_GRE, with_tag)])
            self.send(self.arriving(IN_GRE, with_tag), [wire])


@group(SOFTWARE_ONLY)
class CutShortInEachHeader(BridgeTest):
    def runTest(self):
        frames = [ARP_REQUEST[:size] for size in (16, 17, 18, 41, 42)]
        frames += [TUNNELLED[:size] for size in (16, 33, 34, 37, 38, 41, 42, 46, 69, 70)]
        self.start(VPN)
        self.expect_flooded_by_all(VPN.circuits, frames)
        self.router.stop()

        self.start(Vpws(RAW, Site(WHOLE_PORT, site_id=1, first_remote_site=3), Site(ONE_TAG)))
        for frame in frames:
            self.expect_joined(WHOLE_PORT, ONE_TAG, frame)
