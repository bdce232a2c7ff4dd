import pytest

from l2tp import Forwarders, Offer, PseudowireState, peer
from l2tp.pseudowires import MAX_REQUESTS
from tests.unit.l2tp.network import AT_A, ETHERNET, PASSIVE, A, B
from tests.unit.l2tp.script import (
    ACK,
    CDN,
    HELLO,
    ICCN,
    ICRP,
    ICRQ,
    INTRODUCTION,
    OCRQ,
    REQUEST,
    SCCCN,
    SCCRP,
    SCCRQ,
    SLI,
    STOPCCN,
    Script,
    avp,
    outcome,
    packet,
)

OTHER = Forwarders(b"", b"x", b"x")
OTHER_REQUEST = {63: b"\0\0\0\x08", 89: None, 66: b"x", 90: None}


@pytest.fixture
def script():
    """Connected, with a session that must outlast the test."""
    script = Script().connect()
    script.engine.offer(B, AT_A, PASSIVE)
    script.engine.offer(B, OTHER, PASSIVE)
    script.call(OTHER_REQUEST)
    session = script.events[OTHER].session
    assert session
    yield script
    assert script.events[OTHER].session == session


@pytest.mark.parametrize(
    ("changes", "tail", "result", "error"),
    [
        ({999: b""}, b"", 2, 8),
        ({}, avp(66, b"", vendor=9), 2, 8),
        ({65: b"12345"}, b"", 2, 2),
        ({}, b"\x80\x20\0\0\0\x41", 2, 2),
        ({}, b"\x80", 2, 2),
        ({66: None}, b"", 2, 3),
        ({63: bytes(4)}, b"", 2, 5),
        ({68: b"\0\1"}, b"", 14, 0),
        ({68: b"\0\1", 66: b"unknown"}, b"", 14, 0),
        ({91: b"\1\0"}, b"", 23, 0),
        ({69: b"\0\2"}, b"", 2, 3),
        ({70: b"\0\2"}, b"", 15, 0),
        ({69: b"\0\1", 70: b"\0\2"}, b"", 31, 0),
        (OTHER_REQUEST | {63: b"\0\0\1\0"}, b"", 28, 0),
    ],
)
def test_a_bad_request_gets_its_cdn(script, changes, tail, result, error):
    (answer,) = script.send(ICRQ, REQUEST | changes, tail)
    assert outcome(answer) == (CDN, result, error)
    assert answer.avps[64] == (REQUEST | changes)[63]
    assert script.engine.connections()[0].sessions == 1


@pytest.mark.parametrize(
    ("kind", "extra", "result", "error"),
    [(SLI, {999: b""}, 2, 8), (ICCN, {}, 16, 0), (ICRP, {71: b"\0\1"}, 16, 0)],
)
def test_a_bad_message_ends_only_its_session(script, kind, extra, result, error):
    (answer,) = script.send(kind, script.call() | extra)
    assert outcome(answer) == (CDN, result, error)
    assert script.events[AT_A].session is None


@pytest.mark.parametrize(
    ("extra", "result"), [({91: b"\1\0"}, 23), ({63: b"\0\0\0\x08"}, 2), ({70: b"\0\1"}, 15)]
)
def test_a_bad_reply_gets_its_cdn(script, extra, result):
    script.engine.offer(B, AT_A, ETHERNET)
    reply = {63: b"\0\0\0\1", 64: script.heard[-1].avps[63], 71: b"\0\3"}
    assert [outcome(each)[:2] for each in script.send(ICRP, reply | extra)] == [(CDN, result)]


def test_stray_calls_are_turned_away(script):
    assert outcome(*script.send(OCRQ, REQUEST)) == (CDN, 5, 0)
    assert outcome(*script.send(ICRP, REQUEST | {64: b"none"})) == (CDN, 2, 5)


@pytest.mark.parametrize("cookie", [None, b"", b"four", b"eight888"])
def test_the_peers_framing_is_reported(script, cookie):
    script.call({65: cookie, 69: b"\0\1"})
    session = script.events[AT_A].session
    assert (session.remote_id, session.remote_cookie, session.sublayer) == (7, cookie or b"", True)


def test_optional_flaws_and_messages_are_ignored(script):
    tail = avp(999, b"", 0) + avp(75, b"four", 0)
    assert [each.kind for each in script.send(ICRQ, REQUEST, tail)] == [ICRP]
    assert script.send(99, {0: None}, avp(0, b"\0\x63", 0) + avp(999, b"")) == []


def test_waiting_requests_are_bounded_and_found_by_the_peers_id(script):
    def request(n):
        return script.send(ICRQ, REQUEST | {63: n.to_bytes(4), 66: n.to_bytes(4)})

    assert not any(request(100 + n) for n in range(MAX_REQUESTS))
    assert outcome(*request(99)) == (CDN, 4, 0)
    script.send(CDN, {1: b"\0\3", 63: (100).to_bytes(4), 64: bytes(4)})
    assert script.events.states[Forwarders(b"vpn", (100).to_bytes(4), b"b")] == PseudowireState()
    assert request(99) == []


@pytest.mark.parametrize(
    ("theirs", "answers"),
    [(bytes(8), [CDN, ICRP]), (b"\xff" * 8, [CDN]), (None, [CDN]), ("equal", [CDN, CDN])],
)
def test_the_lower_session_tie_breaker_wins(script, theirs, answers):
    script.engine.offer(B, AT_A, ETHERNET)
    theirs = script.heard[-1].avps[5] if theirs == "equal" else theirs
    sent = script.send(ICRQ, REQUEST | {5: theirs})
    assert [each.kind for each in sent] == answers
    assert outcome(sent[0]) == (CDN, 13, 0)


@pytest.mark.parametrize(
    ("theirs", "answers"),
    [(bytes(8), [SCCRP]), (b"\xff" * 8, [SCCRQ, STOPCCN]), (None, [SCCRQ, STOPCCN]), ("equal", [])],
)
def test_the_lower_connection_tie_breaker_wins(theirs, answers):
    script = Script()
    theirs = script.heard[0].avps[5] if theirs == "equal" else theirs
    sent = script.inject(packet(SCCRQ, INTRODUCTION | {5: theirs}))
    assert [each.kind for each in sent] == answers


@pytest.mark.parametrize(
    ("kind", "avps", "result", "error"),
    [(HELLO, {999: b""}, 2, 8), (99, {}, 2, 3), (SCCCN, {}, 7, 0), (SCCRP, INTRODUCTION, 7, 0)],
)
def test_a_bad_connection_message_gets_its_stopccn(kind, avps, result, error):
    script = Script().connect()
    assert outcome(*script.send(kind, avps)) == (STOPCCN, result, error)
    assert script.events.faults[-1].startswith("bad message")


@pytest.mark.parametrize("changes", [{7: None}, {61: bytes(4)}, {10: bytes(2)}, {60: A.packed}])
def test_a_bad_introduction_gets_its_stopccn(script, changes):
    assert outcome(*script.inject(packet(SCCRQ, INTRODUCTION | changes))) == (STOPCCN, 2, 3)
    assert outcome(*Script().send(SCCRP, INTRODUCTION | changes)) == (STOPCCN, 2, 3)


def test_a_type_that_the_peer_lacks_is_not_requested():
    script = Script().connect({62: b"\0\5"})
    script.engine.offer(B, AT_A, Offer(4, 1500))
    script.clock.run(30)
    assert script.events[AT_A].fault.startswith("encapsulation mismatch")
    assert ICRQ not in [each.kind for each in script.heard]


def test_the_window_opens_slowly_up_to_the_peers_and_shuts_on_a_timeout():
    script = Script().connect({10: b"\0\6"})
    script.heard.clear()
    for n in range(60):
        script.engine.offer(B, Forwarders(b"", bytes([n]), b""), ETHERNET)
    bursts = [len(script.heard)] + [len(script.send(ACK)) for _ in range(3)]
    assert bursts == [3, 6, 6, 6]
    oldest = script.heard[-6]
    for wait in 1, 2, 4, 8, 8:
        script.heard.clear()
        script.clock.run(wait - 0.25)
        assert script.heard == []
        script.clock.run(0.25)
        assert script.heard == [oldest]
    script.clock.run(8)
    assert script.state == "idle"


def test_order_duplicates_and_wrap_around(script):
    def hello(ns, nr=script.nr):
        data = packet(HELLO, {}, connection=script.connection, ns=ns % 65536, nr=nr)
        return [each.nr for each in script.inject(data)]

    first = script.ns
    assert hello(first, nr=script.nr + 5) == []
    assert hello(first + 1) == [first]
    assert hello(first) == hello(first) == [first + 2]
    for ns in range(first + 2, 65540):
        assert hello(ns) == [(ns + 1) % 65536]
        script.heard.clear()


@pytest.mark.parametrize(
    ("forwarders", "agi", "local"),
    [(AT_A, b"vpn", b"a"), (Forwarders(b"", b"b", b"b"), None, None)],
)
def test_a_request_names_the_forwarders_and_omits_defaults(script, forwarders, agi, local):
    script.engine.offer(B, forwarders, ETHERNET)
    avps = script.heard[-1].avps
    assert [avps.get(key) for key in (89, 90, 66, 91)] == [agi, local, b"b", b"\x05\xdc"]


def test_unacknowledged_replies_are_bounded(monkeypatch):
    monkeypatch.setattr(peer, "SPARE_REPLIES", 10)
    script = Script().connect()
    for _ in range(20):
        assert outcome(*script.send(OCRQ, REQUEST)) == (CDN, 5, 0)
    script.send(ACK)
    for _ in range(11):
        assert script.state == "established"
        script.inject(packet(OCRQ, REQUEST, b"", script.connection, script.ns, script.nr))
        script.ns += 1
    assert script.state == "idle"
    assert outcome(*script.send(ACK)) == (STOPCCN, 2, 4)


def test_withdrawing_every_pseudowire_at_once_is_not_a_slow_peer(monkeypatch):
    monkeypatch.setattr(peer, "SPARE_MESSAGES", 10)
    script = Script().connect()
    for offer in ETHERNET, None:
        for n in range(100):
            script.engine.offer(B, Forwarders(b"", bytes([n]), b""), offer)
    script.clock.run()
    while script.send(ACK):
        assert script.state == "established"
    assert sum(sent.kind == CDN for sent in script.heard) == 100
