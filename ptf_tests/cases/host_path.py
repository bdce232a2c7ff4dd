"""Frames between a mirrored core port and the host."""

from ptf.testutils import group

from controller.compiler.pipeline import DropCause
from ptf_tests.control_frames import CONTROL_FRAMES, OTHER_FRAMES
from ptf_tests.frames import (
    ALICE,
    BOB,
    BROADCAST,
    NOBODY,
    Tag,
    ethernet,
    filler,
    framed,
    padded,
    tagged,
)
from ptf_tests.ipv4 import (
    FAR_IP,
    IPV4,
    L2TP,
    NEAR_IP,
    REPLY,
    REQUEST,
    ROUTER_ALERT,
    arp,
    datagram,
    ipv4,
    l2tp_control,
    with_bad_checksum,
)
from ptf_tests.network import ROUTER_ID, Circuit, Port, Pseudowire, Vpn
from ptf_tests.ptf_command import SOFTWARE_ONLY
from ptf_tests.signalled import L2tpWire, LdpWire, Line, SignalledVpls
from ptf_tests.signalled_base import SignalledTest
from ptf_tests.sites import BARE_IP, Site, Vpws

CORE, OTHER = Port.CORE, Port.OTHER_CORE
TAPS = {CORE: {"tap": "core0"}, OTHER: {"tap": "core1"}}
HOME = Circuit(Port.ACCESS)
BURST = 10  # of the slowest meter


def for_the_host(port):
    """What a neighbouring router sends."""
    theirs, ours = port.neighbor_mac, port.own_mac
    control = ipv4(NEAR_IP, ROUTER_ID, l2tp_control(7), L2TP)
    return [
        arp(theirs, BROADCAST, REQUEST, NEAR_IP, ROUTER_ID),
        arp(theirs, ours, REPLY, NEAR_IP, ROUTER_ID),
        framed(theirs, "01:00:5e:00:00:02", IPV4, datagram("224.0.0.2", options=ROUTER_ALERT)),
        framed(theirs, ours, IPV4, datagram(ROUTER_ID, size=1500)),
        padded(framed(theirs, ours, IPV4, control)),
    ]


class UnlabelledFramesArriveUnchanged(SignalledTest):
    def runTest(self):
        self.start(Vpn(HOME), core_ports=TAPS)
        for port in TAPS:
            for frame in for_the_host(port):
                self.send((port, frame), to_host=True)
        for frame in (
            CORE.arriving_ip(with_bad_checksum(datagram()))[1],
            tagged(CORE.arriving_ip(datagram())[1], [Tag(10), Tag(11), Tag(12)]),
            ethernet(ALICE, "09:00:2b:00:00:05", ether_type=66),  # IS-IS, behind a length
            ethernet(ALICE, NOBODY),
        ):
            self.send((CORE, frame), to_host=True)


@group(SOFTWARE_ONLY)  # Linux pads nothing on a veth or a tap
class UnpaddedFramesPassBothWays(SignalledTest):
    def runTest(self):
        self.start(core_ports=TAPS)
        request, *_, control = for_the_host(CORE)
        for frame in (request[:42], control[:50], CORE.arriving_ip(datagram(size=20))[1]):
            self.send((CORE, frame), to_host=True)
            self.expect_sent_for_host(CORE, frame)


class APortWithNoTapSendsNothing(SignalledTest):
    def runTest(self):
        self.start(core_ports={OTHER: TAPS[OTHER]})
        causes = [DropCause.IGNORED_ARP] * 2 + [DropCause.NOT_MPLS] * 3
        for frame, cause in zip(for_the_host(CORE), causes, strict=True):
            self.expect_rejected((CORE, frame), cause)
        wire = OTHER.arriving_ip(datagram())
        self.send(wire, to_host=True)
        self.reconfigure()
        self.expect_rejected(wire, DropCause.NOT_MPLS)


class TheHostsFramesLeaveUnchanged(SignalledTest):
    def runTest(self):
        remote = L2tpWire(1)
        self.start(SignalledVpls(HOME, remote), core_ports=TAPS)
        # The last two would be acted on, if they came from the core.
        others = [self.arriving(remote, ethernet(ALICE, BOB)), CORE.arriving([777], filler(60))]
        for port in TAPS:
            for frame in (*for_the_host(port), *(frame for _, frame in others)):
                self.expect_sent_for_host(port, frame)


class UnicastAndGroupsAreLimitedApart(SignalledTest):
    def passed(self, wire, count):
        return self.send_volley(wire, count, [], [], DropCause.HOST_LIMIT, to_host=True)

    def runTest(self):
        slow = {port: keys | {"tap_rate": 10} for port, keys in TAPS.items()}
        self.start(core_ports=slow)
        # Each meter still has its whole burst, after those before it have been drained.
        for port, destination in (
            (CORE, CORE.own_mac),
            (CORE, BROADCAST),
            (OTHER, BROADCAST),
            (OTHER, OTHER.own_mac),
        ):
            wire = port, ethernet(ALICE, destination)
            self.assertEqual(self.passed(wire, BURST), BURST)
            self.wait_until(
                lambda wire=wire: self.passed(wire, BURST) < BURST, lambda: "none was dropped"
            )


class FloodTest(SignalledTest):
    def setUp(self):
        super().setUp()
        self.start(core_ports={CORE: TAPS[CORE] | {"tap_rate": 10}})

    def passed(self, frame, count):
        return self.send_volley((CORE, frame), count, [], [], DropCause.HOST_LIMIT, to_host=True)

    def drain(self, frame):
        self.wait_until(lambda: self.passed(frame, 2 * BURST) < BURST, lambda: "few were dropped")


class AFloodSparesTheControlProtocols(FloodTest):
    def runTest(self):
        for frames in CONTROL_FRAMES.values():
            for frame in frames:
                self.drain(OTHER_FRAMES[frame[0] & 1])
                self.assertEqual(self.passed(frame, 2), 2, frame.hex())


class EachControlProtocolIsLimitedApart(FloodTest):
    def runTest(self):
        # Each meter still has its whole burst, after those before it have been drained.
        for first, *rest in CONTROL_FRAMES.values():
            self.assertEqual(self.passed(first, BURST), BURST)
            for frame in (first, *rest):
                self.drain(frame)
        for frame in OTHER_FRAMES[:2]:
            self.assertEqual(self.passed(frame, BURST), BURST)


class WhatOnlyLooksLikeOneTakesNoneOfItsRate(FloodTest):
    def runTest(self):
        for first, *_ in CONTROL_FRAMES.values():
            for frame in OTHER_FRAMES:
                self.passed(frame, BURST)
            self.assertEqual(self.passed(first, BURST), BURST)


class NoCustomersFrameReachesTheHost(SignalledTest):
    def runTest(self):
        remotes = LdpWire(1), LdpWire(2, control_word=False, in_gre=True), L2tpWire(4)
        lines = {Circuit(Port.TRUNK, 10 + each.router): each for each in remotes}
        bridged = L2tpWire(5), LdpWire(6)
        vpns = SignalledVpls(HOME, *bridged), *(Line(*ends) for ends in lines.items())
        self.start(*vpns, core_ports=TAPS)
        for frame in for_the_host(CORE):
            self.expect_flood(HOME, frame, bridged)
            for remote in bridged:
                self.expect_flood(remote, frame, [HOME])
            for circuit, remote in lines.items():
                self.expect_joined(circuit, remote, frame)
        self.expect_rejected((Port.TRUNK, frame), DropCause.NO_CIRCUIT)


class NorDoesBareIpOrWhatIsRefused(SignalledTest):
    def runTest(self):
        circuit, remote = Circuit(Port.TRUNK, 60), Pseudowire(1, 8001, control_word=False)
        routed = Vpws(BARE_IP, Site(circuit, ce_mac=ALICE), remote, mac=BOB)
        self.start(routed, core_ports=TAPS)
        for packet in (
            datagram(ROUTER_ID),
            ipv4(FAR_IP, ROUTER_ID, l2tp_control(7, filler(40)), L2TP),
        ):
            self.send(
                self.arriving(remote, packet), [circuit.on_wire(framed(BOB, ALICE, IPV4, packet))]
            )
            self.send(
                circuit.on_wire(framed(ALICE, BOB, IPV4, packet)), [self.leaving(remote, packet)]
            )
        frame = for_the_host(CORE)[0]
        for wire, cause in (
            (CORE.arriving([777], frame), DropCause.UNKNOWN_LABEL),
            (LdpWire(9, in_gre=True).way.arriving([777], frame), DropCause.UNKNOWN_TUNNEL),
            (self.arriving(L2tpWire(9), frame), DropCause.UNKNOWN_SESSION),
        ):
            self.expect_rejected(wire, cause)


class NoFramePassesForTheHostsOwn(SignalledTest):
    def runTest(self):
        remote = LdpWire(1)
        self.start(Line(HOME, remote), core_ports={CORE: TAPS[CORE]})
        # A packet-out is a frame behind a port number, which could be at either end of its bytes.
        for shift in (0, 7):
            frame = (self.target.number(OTHER) << shift).to_bytes(2) + ethernet(ALICE, BOB)
            self.expect_joined(HOME, remote, frame)
            self.expect_rejected((Port.TRUNK, frame), DropCause.NO_CIRCUIT)
            self.expect_rejected((OTHER, frame), DropCause.NOT_MPLS)
            self.send((CORE, frame), to_host=True)
