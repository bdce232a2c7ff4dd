"""Finished checksums and cut frames, against the frames that Scapy builds one by one."""

import random
import struct
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.contrib.mpls import MPLS
from scapy.layers.inet import IP, TCP, UDP, IPOption_NOP, in4_pseudoheader
from scapy.layers.inet6 import (
    IPv6,
    IPv6ExtHdrDestOpt,
    IPv6ExtHdrRouting,
    in6_pseudoheader,
)
from scapy.layers.l2 import GRE, Dot1AD, Dot1Q, Ether
from scapy.layers.ppp import PPP, PPPoE
from scapy.layers.sctp import SCTP, SCTPChunkData
from scapy.layers.vxlan import VXLAN
from scapy.packet import Raw

from bmv2_env.embedded.offloads import OffloadError, wire_frames
from bmv2_env.embedded.offloads.checksums import crc32c
from tests.lab.embedded.hosts import VNET_HEADER
from tests.unit.embedded.sorter import internet_checksum

TCPV4, UFO, TCPV6, UDP_L4, ECN = 1, 3, 4, 5, 0x80
FIN, PSH, ACK, CWR = 0x01, 0x08, 0x10, 0x80
ETHERNET = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
TUNNEL_PORTS = {"sport": 50000, "dport": 7000}


def seeded(examples):
    return settings(derandomize=True, database=None, deadline=None, max_examples=examples)


def ipv4(index, **fields):
    return IP(src="10.0.0.1", dst="10.0.0.2", id=(0xFFFE + index) % 2**16, **fields)


def ipv6(_, **fields):
    return IPv6(src="2001:db8::1", dst="2001:db8::2", **fields)


# Each takes the number of a segment.
NETWORKS = {
    "IPv4": ipv4,
    "IPv4 options": lambda n: ipv4(n, options=[IPOption_NOP()] * 8),
    "IPv6": ipv6,
    "IPv6 options": lambda n: ipv6(n) / IPv6ExtHdrDestOpt(),
}
LINKS = {
    "Ethernet": lambda n: ETHERNET,
    "VLAN": lambda n: ETHERNET / Dot1Q(vlan=10),
    "QinQ": lambda n: ETHERNET / Dot1AD(vlan=20) / Dot1Q(vlan=10),
    "PPPoE": lambda n: ETHERNET / PPPoE(sessionid=1) / PPP(b"\0\x21"),
    "MPLS": lambda n: ETHERNET / MPLS(label=16, s=0) / MPLS(label=17),
    "IP in IPv4": lambda n: ETHERNET / ipv4(n),
    "IP in IPv6": lambda n: ETHERNET / ipv6(n),
    "GRE": lambda n: ETHERNET / ipv4(n) / GRE(key_present=1, key=5),
    "GRE, summed": lambda n: ETHERNET / ipv4(n) / GRE(chksum_present=1) / ETHERNET,
    "VXLAN": lambda n: ETHERNET / ipv4(n) / UDP(chksum=0, **TUNNEL_PORTS) / VXLAN() / ETHERNET,
    "VXLAN, summed": lambda n: ETHERNET / ipv6(n) / UDP(**TUNNEL_PORTS) / VXLAN() / ETHERNET,
}


def as_linux_leaves_it(packet, transport):
    """The frame with only the pseudo-header in its checksum, and that sum's start and offset."""
    frame = bytearray(bytes(packet))
    last = packet.lastlayer().underlayer
    start = len(frame) - len(last)
    protocol, offset = (6, 16) if transport is TCP else (17, 6)
    pseudoheader = in4_pseudoheader if isinstance(last.underlayer, IP) else in6_pseudoheader
    pseudo = bytes(pseudoheader(protocol, last.underlayer, len(last)))
    struct.pack_into("!H", frame, start + offset, internet_checksum(pseudo) ^ 0xFFFF)
    return bytes(frame), start, offset


def finished(frame, start=None, offset=0, gso_type=0, size=0):
    header = VNET_HEADER.pack(start is not None, gso_type, 0, size, start or 0, offset)
    return list(wire_frames(header, frame))


@pytest.mark.parametrize("link", LINKS)
@seeded(8)
@given(
    network=st.sampled_from(list(NETWORKS)),
    transport=st.sampled_from([TCP, UDP]),
    size=st.integers(1, 1460),
    rng=st.randoms(use_true_random=True),
)
def test_segments_are_the_frames_that_a_sender_without_offloads_makes(
    link, network, transport, size, rng
):
    data = rng.randbytes(rng.choice([size, 3 * size, rng.randint(1, 4 * size)]))
    sequence = rng.choice([rng.getrandbits(32), 2**32 - size])
    flags, ecn = ACK | rng.getrandbits(8) & (FIN | PSH | CWR), rng.choice([0, ECN])
    options = rng.choice([[], [("Timestamp", (1, 2))]])

    def packet(index, payload, is_last):
        last = UDP(sport=1, dport=2)
        if transport is TCP:
            cleared = (0 if is_last else FIN | PSH) | (CWR if index and ecn else 0)
            number = (sequence + index * size) % 2**32
            last = TCP(seq=number, flags=flags & ~cleared, options=options)
        return LINKS[link](index) / NETWORKS[network](index) / last / Raw(payload)

    pieces = [data[start : start + size] for start in range(0, len(data), size)]
    expected = [bytes(packet(n, piece, n == len(pieces) - 1)) for n, piece in enumerate(pieces)]
    whole = packet(0, data, True)
    gso_type = UDP_L4 if transport is UDP else ecn | (TCPV4 if "4" in network else TCPV6)
    assert finished(*as_linux_leaves_it(whole, transport), gso_type, size) == expected
    if transport is TCP or "VXLAN" not in link:
        # A card that merges frames has checked their sums, and does not say where they are.
        assert finished(bytes(whole), gso_type=gso_type, size=size) == expected


@seeded(30)
@given(st.sampled_from(list(NETWORKS)), st.sampled_from([TCP, UDP]), st.binary(min_size=1))
def test_a_partial_checksum_is_finished(network, transport, data):
    packet = ETHERNET / NETWORKS[network](0) / transport() / Raw(data)
    assert finished(*as_linux_leaves_it(packet, transport)) == [bytes(packet)]


@pytest.mark.parametrize("gso", [(), (UDP_L4, 2)], ids=["whole", "cut"])
@pytest.mark.parametrize("network", [ipv4, ipv6])
def test_a_udp_checksum_is_never_zero(network, gso):
    head = ETHERNET / network(0) / UDP()
    packet = head / Raw(bytes(head / Raw(bytes(2)))[-4:-2])  # its sum cancels all the rest
    (frame,) = finished(*as_linux_leaves_it(packet, UDP), *gso)
    assert frame[-4:-2] == b"\xff\xff"


def test_the_checksum_names_the_destination_behind_a_routing_header():
    head = ETHERNET / ipv6(0) / IPv6ExtHdrRouting(addresses=["2001:db8::3"]) / UDP()
    segments = finished(*as_linux_leaves_it(head / Raw(b"abcd"), UDP), UDP_L4, 2)
    assert segments == [bytes(head / Raw(b"ab")), bytes(head / Raw(b"cd"))]


def test_sctp_gets_its_crc():
    assert crc32c(b"123456789") == 0xE3069283
    frame = bytes(ETHERNET / ipv4(0) / SCTP() / SCTPChunkData(data=b"signalling"))
    assert finished(frame[:42] + bytes(4) + frame[46:], 34, 8) == [frame]


def test_big_tcp_loses_its_jumbo_option():
    data, size = random.Random(1).randbytes(70_000), 30_000
    tcp = TCP(flags="A", seq=0, chksum=0)
    pseudo = bytes(in6_pseudoheader(6, ipv6(0), len(tcp) + len(data)))
    tcp.chksum = internet_checksum(pseudo) ^ 0xFFFF
    jumbo = struct.pack("!BBBBI", 6, 0, 0xC2, 4, 8 + len(tcp) + len(data))
    frame = bytes(ETHERNET / ipv6(0, plen=0, nh=0)) + jumbo + bytes(tcp) + data
    assert finished(frame, 62, 16, TCPV6, size) == [
        bytes(ETHERNET / ipv6(0) / TCP(flags="A", seq=start) / Raw(data[start : start + size]))
        for start in range(0, len(data), size)
    ]
    with pytest.raises(OffloadError):
        finished(frame, 62, 16, TCPV6, 0xFFFF)


def test_an_address_that_looks_like_an_ip_header_misleads_nobody():
    def packet(index, payload):
        inner = Ether(src=ETHERNET.src, dst="62:00:00:00:00:74") / ipv4(index) / UDP() / payload
        return ETHERNET / ipv4(index) / UDP(**TUNNEL_PORTS) / VXLAN() / inner

    whole = packet(0, Raw(bytes(114)))
    assert len(whole[VXLAN].payload) - 40 == 0x74
    expected = [bytes(packet(index, Raw(bytes(57)))) for index in range(2)]
    assert finished(*as_linux_leaves_it(whole, UDP), UDP_L4, 57) == expected


PLAIN = ETHERNET / ipv4(0) / TCP() / Raw(bytes(100))
NUMBERED = ETHERNET / ipv4(0) / GRE(seqnum_present=1) / ipv4(0) / TCP() / Raw(bytes(100))


@pytest.mark.parametrize(
    ("packet", "work"),
    [
        pytest.param(PLAIN, (34, 6, UFO, 10), id="unknown type"),
        pytest.param(PLAIN, (34, 16, TCPV4, 0), id="no size"),
        pytest.param(PLAIN, (34, 6, UDP_L4, 10), id="another protocol"),
        pytest.param(PLAIN, (38, 16, TCPV4, 10), id="no header there"),
        pytest.param(PLAIN, (150, 16), id="checksum beyond the end"),
        pytest.param(NUMBERED, (62, 16, TCPV4, 10), id="GRE with sequence numbers"),
    ],
)
def test_what_cannot_be_done_is_refused(packet, work):
    with pytest.raises(OffloadError):
        finished(bytes(packet), *work)


@pytest.mark.parametrize("link", LINKS)
def test_a_damaged_frame_is_refused_at_once_or_cut_without_an_error(link):
    rng, outcomes = random.Random(link), set()
    for network in NETWORKS.values():
        for transport, gso_type in ((TCP, TCPV4), (UDP, UDP_L4)):
            packet = LINKS[link](0) / network(0) / transport() / Raw(bytes(20))
            whole, start, offset = as_linux_leaves_it(packet, transport)
            for _ in range(150):
                frame = bytearray(whole[: rng.choice([None, None, rng.randrange(len(whole))])])
                for _ in range(rng.randrange(3) if frame else 0):
                    frame[rng.randrange(len(frame))] = rng.choice([0, 0x45, rng.getrandbits(8)])
                header = VNET_HEADER.pack(rng.randrange(2), gso_type, 0, 8, start, offset)
                segments = []
                with suppress(OffloadError):
                    segments = wire_frames(header, bytes(frame))
                outcomes.add(bool(list(segments)))
    assert outcomes == {False, True}
