"""Capture files and TCP."""

import gzip

import pytest
from scapy.contrib.mpls import MPLS
from scapy.layers.inet import GRE, IP
from scapy.layers.inet6 import IPv6ExtHdrDestOpt
from scapy.layers.l2 import CookedLinux, CookedLinuxV2, Dot1AD, Dot1Q

from tests.support import bgp_bytes as bgp
from tests.support.third_party import run_program
from tests.unit.decode.captures import (
    KEEPALIVE,
    LINK,
    Speaker,
    announce,
    decoded,
    run,
    story,
    write,
)
from tests.unit.ldp import wire_bytes as ldp

LINKS = {
    "ethernet": (LINK, 1),
    "two tags": (LINK / Dot1AD(vlan=5) / Dot1Q(vlan=6), 1),
    "labelled": (LINK / MPLS(label=16, ttl=9), 1),
    "gre": (LINK / IP(src="192.0.2.8", dst="192.0.2.9") / GRE(key_present=1), 1),
    "cooked": (CookedLinux(), 113),
    "cooked v2": (CookedLinuxV2(), 276),
    "raw": (b"", 101),
    "loopback": (b"\2\0\0\0", 0),
}
ADDRESSES = [("192.0.2.2", "192.0.2.1"), ("2001:db8::2", "2001:db8::1")]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "capture"


def three_sites():
    return Speaker().open(*map(announce, (1, 2, 3)))


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("ends", ADDRESSES)
def test_link_types(path, link, ends):
    [record] = decoded(write(path, Speaker(*ends).open(announce(5)), *LINKS[link]))
    assert story([record]) == [5]
    assert (record["source"], record["destination"], record["destination_port"]) == (*ends, 179)


@pytest.mark.parametrize(
    "header", [b"MGC\x80\0\3\3\1\1" + bytes(12) + b"\x08\0", b"MGC\x83\0\3\3\1\1\2\0\0\0"]
)
def test_juniper_s_header_is_read_as_tshark_reads_it(path, header):
    write(path, three_sites(), header, 178)
    theirs = run_program("tshark", "-r", path, "-Tfields", "-ebgp.vplsbgp.ce_id").split()
    assert story(decoded(path)) == list(map(int, theirs)) == [1, 2, 3]


def test_ipv6_options_and_ethernet_padding_are_not_data(path):
    packet = Speaker(*ADDRESSES[1]).send(KEEPALIVE)
    packet.payload = IPv6ExtHdrDestOpt() / packet.payload
    frames = [bytes(LINK / each) + bytes(6) for each in (packet, *three_sites())]
    assert story(decoded(write(path, frames, b""))) == ["keepalive", 1, 2, 3]


@pytest.mark.parametrize("form", ["pcap", "nsecpcap", "modpcap", "pcapng"])
def test_editcap_s_formats_gzipped(path, form):
    run_program("editcap", "-F", form, write(path.with_name("in"), three_sites()), path)
    path.write_bytes(gzip.compress(path.read_bytes()))
    records = decoded(path)
    assert story(records) == [1, 2, 3]
    assert records[0]["time"] == pytest.approx(1_700_000_001.00025, abs=1e-6)


def test_interfaces_and_sections_each_keep_their_link_type_and_clock(path):
    first = write(path.with_name("a"), three_sites(), endianness=">")
    other = Speaker("192.0.2.3").open(announce(4))
    second = write(path.with_name("b"), other, *LINKS["cooked"], nano=True)
    third = write(path.with_name("c"), Speaker("192.0.2.4").open(announce(5)), *LINKS["raw"])
    merged = run_program("mergecap", "-w", "-", first, second)
    path.write_bytes(merged + run_program("editcap", "-F", "pcapng", third, "-"))
    fields = ("-eframe.number", "-eframe.time_epoch", "-eip.src")
    theirs = run_program("tshark", "-r", path, "-Ybgp", "-Tfields", *fields).decode().splitlines()
    assert len(theirs) == 5
    assert [(each["packet"], each["time"], each["source"]) for each in decoded(path)] == [
        (int(number), pytest.approx(float(time), abs=1e-6), source)
        for number, time, source in map(str.split, theirs)
    ]
    assert story(decoded(first)) == [1, 2, 3]


@pytest.mark.parametrize("form", ["pcap", "pcapng"])
@pytest.mark.parametrize("pack", [bytes, lambda data: gzip.compress(data, 0)])
def test_a_truncated_file_keeps_what_was_readable(path, form, pack):
    whole = run_program("editcap", "-F", form, write(path, three_sites()), "-")
    path.write_bytes(pack(whole)[:-30])
    records = decoded(path)
    assert story(records) == [1, 2, "damaged"]
    assert "cut short" in records[-1]["error"]
    assert run(path)[0] == 1


def test_an_unknown_link_type_is_named_once(path):
    [record] = decoded(write(path, three_sites(), b"", 105))
    assert record["error"] == "packets of link type 105 cannot be read"


def test_disorder_repeats_and_overlap_across_the_wrap(path):
    data = announce(1) + announce(2) + announce(3)
    start = 2**32 - 50

    def part(first, last):
        return Speaker(sequence=(start + first) % 2**32).send(data[first:last])

    syn = Speaker(sequence=start - 1).send(flags="S")
    parts = [part(100, None), part(0, 40), syn, part(0, 40), part(60, 120), part(30, 70)]
    assert story(decoded(write(path, [syn, *parts]))) == [1, 2, 3]


def test_a_stream_that_starts_inside_a_message(path):
    records = decoded(write(path, [Speaker().send(announce(1)[-30:] + announce(2))]))
    assert story(records) == ["skipped", 2]
    assert records[0]["fields"] == {"octets": 30}


@pytest.mark.parametrize("acknowledged", [True, False])
def test_a_gap_is_reported_once_it_cannot_be_filled(path, acknowledged):
    peer = Speaker()
    packets = peer.open(announce(1), announce(2)[:20], announce(2)[20:50], announce(2)[50:])
    packets.append(peer.send(announce(3)))
    packets.append(peer.other_end().send(KEEPALIVE, "PA" if acknowledged else "P", peer.sequence))
    del packets[3]
    records = decoded(write(path, packets))
    rest = ["gap", "skipped", 3]
    assert story(records) == ([1, *rest, "keepalive"] if acknowledged else [1, "keepalive", *rest])
    assert "lacks 30 octets" in run(path)[1]


def test_a_short_snap_length_is_a_gap(path):
    whole = write(path.with_name("in"), Speaker().open(announce(1), KEEPALIVE, announce(2)))
    run_program("editcap", "-s", 96, whole, path)
    assert story(decoded(path)) == ["gap", "skipped", "keepalive", "gap", "skipped"]


def test_a_clean_close_and_a_new_connection_on_the_same_ports(path):
    peer = Speaker()
    packets = [*peer.open(announce(1)), peer.send(flags="F")]
    packets += [peer.other_end().send(flags="A", ack=peer.sequence), peer.send(flags="A")]
    assert story(decoded(write(path, packets + Speaker(sequence=5).open(announce(2))))) == [1, 2]


def test_other_ports_count_only_if_they_carry_the_marker(path):
    web = Speaker(ports=(50001, 80)).open(b"GET / HTTP/1.1\r\n" * 9, b"lost", b"\xff" * 40)
    del web[2]
    peering = Speaker(ports=(50000, 1179)).open(announce(1)[:7], announce(1)[7:])
    assert story(decoded(write(path, web + peering))) == [1]


def test_ldp_resynchronises_and_only_picks_a_protocol(path):
    pdus = [ldp.pdu("192.0.2.2", ldp.mapping(label)) for label in (100, 200)]
    write(path, [Speaker(ports=(646, 50000)).send(pdus[0][9:] + pdus[1]), *three_sites()])
    skipped, mapping = decoded(path, "--only", "ldp")
    assert (skipped["type"], mapping["fields"]["label"]) == ("skipped", 200)


@pytest.mark.parametrize("width", [2, 4])
@pytest.mark.parametrize("with_opens", [True, False])
def test_the_width_of_as_numbers_is_negotiated_or_inferred(path, width, with_opens):
    peer = Speaker()
    packets = [peer.send(bgp.open_message())] if with_opens else []
    if with_opens:
        offer = bgp.capabilities() if width == 4 else bgp.VPLS_CAPABILITY
        packets.append(peer.other_end().send(bgp.open_message(capabilities=offer)))
    attributes = bgp.ORIGIN + bgp.as_path(65001, 65002, width=width) + bgp.COMMUNITIES
    packets.append(peer.send(bgp.announcement(bgp.nlri(), attributes)))
    update = decoded(write(path, packets))[-1]
    assert update["fields"]["attributes"]["as_path"] == "65001 65002"
    assert any("inferred" in note for note in update["notes"]) != with_opens
