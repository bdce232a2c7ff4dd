"""Hex as other programs print it."""

import subprocess

import pytest

from controller.tools.decode.hex_text import HexError, parse_hex
from tests.support import bgp_bytes as bgp
from tests.support.controller import P4VPLS, p4vpls
from tests.support.frames import ethernet, labelled
from tests.support.third_party import run_program
from tests.unit.decode.captures import LINK, Speaker, announce, decoded, run, story, write
from tests.unit.ldp import wire_bytes as ldp

UPDATE = announce(2)
DUMPERS = ["xxd", "xxd -p", "xxd -g1 -u", "xxd -i", "xxd -a", "hexdump -C", "od -Ax -tx1z"]


@pytest.mark.parametrize("command", [*DUMPERS, "od -tx1", "od -Ad -tx1", "od -An -v -tx1"])
@pytest.mark.parametrize("tail", [b"", b"cafe", b"12 34 ab", b" "])
def test_dumps_with_repeats_and_text_that_looks_like_hex(command, tail):
    data = UPDATE.ljust(160, b"\0") + b"deadbeef 0123 45" + tail
    assert parse_hex(run_program(*command.split(), stdin=data).decode()) == [data]


@pytest.mark.parametrize(
    "text",
    [
        "00005e000a01",
        "0000 5E00\r\n0A01",
        "00:00:5e:00:0a:01",
        "0:0:5e:0:a:1",
        "00-00-5E-00-0A-01",
        "0000.5e00.0a01",
        "{0x0, 0x00, 0x5e, 0x00, 0xa, 0x01};",
        "0x00005e000a01",
        r'"\x00\x00\x5e\x00\x0a\x01"',
        "# a remark\n00\N{NO-BREAK SPACE}00 5e 00 0a 01",
        "12:00:00.1 a summary\n\t0x0000:  0000 5e00 0a01  ..^...",
    ],
)
def test_spellings(text):
    assert parse_hex(text) == [bytes.fromhex("00005e000a01")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ff\nff fg", "line 2: 'fg' is not hex"),
        ("fff", "half an octet"),
        (" \n", "no hex"),
        ("0000  00 01\n0010  02 03", "line 2: offset 0010 does not follow"),
        ("0000000 0100 0302\n0000004", "swap each pair"),
    ],
)
def test_bad_hex_names_its_cause(text, cause):
    with pytest.raises(HexError, match=cause):
        parse_hex(text)


def test_tshark_s_dump_of_several_packets_is_reassembled(tmp_path):
    peer = Speaker()
    capture = write(tmp_path / "a.pcap", [peer.send(UPDATE[:30]), peer.send(UPDATE[30:])])
    dump = tmp_path / "dump.txt"
    printed = run_program("tshark", "-r", capture, "-x", "-otcp.desegment_tcp_streams:false")
    dump.write_text(printed.decode(), encoding="utf-16")
    assert story(decoded(dump)) == [2]


@pytest.mark.parametrize(
    ("data", "protocol"),
    [
        (UPDATE, "bgp"),
        (ldp.pdu("192.0.2.2", ldp.mapping(100)), "ldp"),
        (labelled(ethernet("02:00:00:00:00:0a"), [16], "00:01:00:20:00:01", LINK.src), "mpls"),
        (bytes(Speaker().send(UPDATE)), "bgp"),
        (ethernet("02:00:00:00:00:0a"), "ethernet"),
        (ethernet("02:00:00:00:00:0a", "45:00:00:3c:00:00"), "ethernet"),
    ],
)
def test_what_the_hex_is_is_detected(data, protocol):
    [record] = decoded(*data.hex(" ").split())
    assert (record["protocol"], record["error"]) == (protocol, None)


def test_a_flag_overrides_detection():
    assert decoded("--as", "ethernet", UPDATE.hex())[0]["protocol"] == "ethernet"
    assert "version 65535" in decoded("--as", "ldp", UPDATE.hex())[0]["error"]


def test_a_malformed_message_does_not_stop_the_rest():
    cut_nlri = bgp.announcement(bgp.nlri()[:-1])
    data = cut_nlri + bgp.message(9) + b"\xff" * 16 + b"\0\5\2" + UPDATE + UPDATE[:25]
    status, text = run(data.hex())
    assert status == 1
    assert [line.strip() for line in text.splitlines() if "malformed" in line] == [
        "malformed: MP_REACH_NLRI is malformed: an NLRI is cut short",
        "malformed: message type 9 is unknown",
        "malformed: a message of type 2 cannot be 5 octets long",
        "malformed: the last message is cut short after 25 octets",
    ]
    assert "announced block: rd 65000:1  site id 2  offset 1  size 8  base 1000" in text


def test_standard_input_takes_hex_or_a_gzipped_capture(tmp_path):
    capture = write(tmp_path / "a.pcap.gz", Speaker().open(UPDATE), gz=True)
    for data in (UPDATE.hex().encode(), capture.read_bytes()):
        done = subprocess.run([*P4VPLS, "decode"], input=data, capture_output=True, check=True)
        assert b"BGP update" in done.stdout


def test_a_missing_file_and_a_binary_one_are_named(tmp_path):
    missing = p4vpls("decode", "peering.pcap")
    assert missing.returncode == 1
    assert "no such file" in missing.stderr
    (tmp_path / "raw").write_bytes(UPDATE)
    assert "raw: this is neither hex nor a pcap" in p4vpls("decode", tmp_path / "raw").stderr
