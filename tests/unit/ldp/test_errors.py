"""Each fault draws the status code that its RFC gives."""

import pytest

from ldp import listener
from tests.support.waiting import eventually
from tests.unit.ldp import wire_bytes as w
from tests.unit.ldp.rig import OTHER, PEER, PEER_ID, THEIRS, US

PREFIX = w.tlv(0x0100, "02 0001 18 c00002")


def mapped(fec, label=200):
    return w.message(w.MAPPING, w.tlv(0x0100, fec), w.label(label))


def framed(*messages):
    return w.pdu(PEER_ID, *messages)


@pytest.mark.parametrize(
    ("code", "data"),
    [
        (0x01, w.pdu(OTHER, w.message(w.KEEPALIVE))),
        (0x02, b"\x00\x02" + framed(w.message(w.KEEPALIVE))[2:]),
        (0x03, framed()),
        (0x03, bytes.fromhex("0001 1001")),
        (0x05, framed(bytes.fromhex("0201 0005 00000001"))),
        (0x05, framed(bytes.fromhex("0201 0000 00000001"))),
        (0x07, framed(w.message(w.MAPPING, bytes.fromhex("0100 0009 01")))),
        (0x07, framed(w.message(w.MAPPING, PREFIX, w.tlv(0x0200, "0010")))),
        (0x08, framed(mapped(""))),
        (0x08, framed(mapped("02 0001 21 c000020000"))),
        (0x08, framed(mapped("80 0005 08 00000000 00000007"))),
        (0x08, framed(mapped("80 0005 06 00000000 00000007 0300"))),
        (0x08, framed(mapped("81 0005 04 0100 0100"))),
        (0x08, framed(w.mapping(1 << 20))),
        (0x08, framed(w.mapping(3))),
        (0x08, framed(w.message(w.ADDRESS, w.tlv(0x0101, "0001 c000")))),
        (0x08, framed(w.message(w.ADDRESS_WITHDRAW, w.fec128(), w.tlv(0x8404, "02")))),
        (0x0A, framed(w.init(US))),
    ],
    ids=lambda value: value if isinstance(value, int) else "",
)
async def test_a_fatal_error_ends_only_its_own_session(speaker, peer, script, events, code, data):
    speaker.set_targets(frozenset({PEER, OTHER}))
    other = script(OTHER, OTHER)
    await other.next_hello()
    await other.establish()
    await other.replies(w.mapping(200))
    await peer.replies(w.mapping(200))
    peer.writer.write(data)
    assert await peer.fatal_code() == code
    await eventually(lambda: not events.is_up())
    assert await other.replies() == []
    assert (events.state().remote, events.state(peer=OTHER).remote) == (None, THEIRS)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (0x04, w.message(0x0555)),
        (0x06, w.mapping(200, extra=w.tlv(0x0555, ""))),
        (0x0C, mapped("7f")),
        (0x0C, mapped("01")),
        (0x0D, w.message(w.REQUEST, PREFIX)),
        (0x0D, w.message(w.REQUEST, w.fec128())),
        (0x16, w.message(w.MAPPING, w.fec128())),
        (0x16, w.message(w.ABORT, PREFIX)),
        (0x16, w.message(w.NOTIFICATION, w.status(0x28), w.fec128())),
        (0x17, mapped("02 0002 00")),
        (0x17, w.message(w.ADDRESS, w.tlv(0x0101, "0002" + "00" * 16))),
    ],
    ids=lambda value: value if isinstance(value, int) else "",
)
async def test_an_advisory_error_costs_only_its_message(peer, events, code, message):
    about = w.status(code, w.MESSAGE_ID, int.from_bytes(message[:2]))
    assert await peer.replies(message) == [w.message(w.NOTIFICATION, about)]
    assert events.pseudowires == events.prefixes == events.addresses == {}


async def test_what_may_be_ignored_is(speaker, peer, events):
    end_of_lib = w.message(w.NOTIFICATION, w.status(0x2F), w.tlv(0x0100, "05 80 02 7fff"))
    pbb_flush = w.message(w.ADDRESS_WITHDRAW, w.fec128(), w.tlv(0x8404, ""), w.tlv(0xC406, "c0"))
    optional = w.mapping(200, extra=w.tlv(0x8555, "00"))
    assert await peer.replies(end_of_lib, w.message(0x8555), pbb_flush, optional) == []
    assert (events.state().remote, events.flushes) == (THEIRS, [])


@pytest.mark.parametrize(
    ("code", "data"),
    [
        (0x02, framed(w.init(US, version=2))),
        (0x0A, framed(w.mapping(200))),
        (0x0A, framed(w.message(0x0555))),
        (0x0A, framed(w.message(0x8555), w.init(US))),
        (0x0A, framed(w.message(w.MAPPING))),
        (0x10, framed(w.init(OTHER))),
        (0x10, w.pdu(OTHER, w.init(US))),
        (0x16, framed(w.message(w.INIT))),
        (0x18, framed(w.init(US, keepalive=0))),
    ],
    ids=lambda value: value if isinstance(value, int) else "",
)
async def test_a_wrong_initialization(speaker, script, code, data):
    peer = script()
    peer.hello()
    await peer.connect()
    peer.writer.write(data)
    assert await peer.fatal_code() == code


async def test_a_stranger_gets_no_session(speaker, script, monkeypatch):
    monkeypatch.setattr(listener, "HELLO_PATIENCE", 0.05)
    stranger = script(OTHER, OTHER)
    stranger.hello()
    await stranger.connect()
    assert await stranger.fatal_code() == 0x10
    assert [(each.lsr_id, each.state) for each in speaker.sessions()] == [(PEER, "discovering")]


async def test_a_silent_session_expires_while_we_keep_it_alive(speaker, script):
    peer = script()
    await peer.establish(keepalive=1)
    assert await peer.next() == w.message(w.KEEPALIVE)
    assert await peer.fatal_code() == 0x14


async def test_a_session_ends_with_its_last_adjacency(peer, events):
    peer.hello(hold_time=1)
    assert await peer.fatal_code() == 0x09
    assert events.faults[PEER] == "its hellos have stopped"


async def test_a_fatal_notification_is_reported(peer, events):
    peer.send(w.message(w.NOTIFICATION, w.status(w.FATAL | 0x0A)))
    await eventually(lambda: events.faults[PEER] == "received shutdown")
    assert await peer.reader.read() == b""
