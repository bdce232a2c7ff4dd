"""Discovery, sessions, prefixes and passwords."""

from ipaddress import IPv4Address, IPv4Network

import pytest

from ldp import PseudowireState, PwId, Speaker, SpeakerConfig, Status, neighbor
from tests.support.waiting import eventually
from tests.unit.ldp import wire_bytes as w
from tests.unit.ldp.rig import LOW, OTHER, OURS, PEER, PEER_ID, PW, THEIRS, US, Recorder


async def test_a_connection_may_come_before_its_hello(speaker, script, events):
    peer = script()
    await peer.connect()
    peer.udp.sendto(b"\x00\x01 not a hello", (str(US), peer.port))
    peer.hello()
    await peer.initialize(extra=w.tlv(0x850B, "80"))
    await peer.replies(w.mapping(200))
    (status,) = speaker.sessions()
    assert (status.lsr_id, status.transport_address, status.state) == (PEER_ID, PEER, "operational")
    assert (status.adjacencies, status.pseudowires) == ((f"targeted {PEER}",), 1)
    assert events.is_up()


async def test_a_new_neighbours_hello_is_answered(start, script):
    peer = script()
    await start(US, PEER, targeted_hold_time=3000)
    first = await peer.next_hello()
    assert first[:14] + first[18:] == w.pdu(US, w.hello(US, 3000))[:14] + w.hello(US, 3000)[8:]
    peer.hello(hold_time=3000)
    assert (await peer.next_hello())[18:] == first[18:]


async def test_addresses_and_prefixes(speaker, peer, events):
    network, fec = IPv4Network("192.0.2.0/24"), w.tlv(0x0100, "02 0001 18 c00002")
    listed = w.tlv(0x0101, "0001" + US.packed.hex())
    theirs = w.message(w.ADDRESS, listed), w.message(w.MAPPING, fec, w.label(0))
    speaker.set_addresses(frozenset({US}))
    speaker.advertise(network, 3)
    assert await peer.replies(*theirs) == [theirs[0], w.message(w.MAPPING, fec, w.label(3))]
    assert (events.addresses, events.prefixes) == ({PEER_ID: {US}}, {(PEER_ID, network): 0})
    speaker.set_addresses(frozenset())
    speaker.advertise(network, 16)
    assert await peer.replies() == [
        w.message(w.ADDRESS_WITHDRAW, listed),
        w.message(w.WITHDRAW, fec, w.label(3)),
        w.message(w.MAPPING, fec, w.label(16)),
    ]
    assert await peer.replies(w.message(w.REQUEST, fec), w.message(w.WITHDRAW, fec)) == [
        w.message(w.MAPPING, fec, w.label(16), w.tlv(0x0600, w.MESSAGE_ID.to_bytes(4))),
        w.message(w.RELEASE, fec),
    ]
    assert events.prefixes[PEER_ID, network] is None
    await peer.replies(*theirs)
    peer.writer.close()
    await eventually(lambda: not events.is_up())
    assert (events.addresses, events.prefixes) == ({PEER_ID: set()}, {(PEER_ID, network): None})


async def test_stopping_says_shutdown_and_reports_nothing(speaker, peer, events):
    await peer.replies(w.mapping(200))
    await speaker.stop()
    assert await peer.fatal_code() == Status.SHUTDOWN
    assert (events.state().remote, events.is_up()) == (THEIRS, True)


async def test_a_removed_target_loses_its_session(speaker, peer, events):
    await peer.replies(w.mapping(200))
    speaker.set_targets(frozenset())
    assert await peer.fatal_code() == Status.SHUTDOWN
    assert (events.state(), speaker.sessions()) == (PseudowireState(), [])


async def test_a_callback_may_call_the_speaker_and_raise(speaker, peer, events):
    def refuse(address, fec, state):
        speaker.refuse(address, fec, Status.PW_LOOP_DETECTED)
        raise RuntimeError

    events.pseudowire_changed = refuse
    release = w.message(w.RELEASE, w.fec128(), w.label(200), w.status(0x3A))
    assert await peer.replies(w.mapping(200), w.mapping(200)) == [release, release]


@pytest.mark.parametrize("restarted", [LOW, PEER])
async def test_offers_outlive_a_peers_restart(start, restarted):
    ours, events = await start(US, restarted)
    ours.offer(restarted, PW, OURS)
    for _ in range(2):
        theirs, their_events = await start(restarted, US)
        theirs.offer(US, PW, THEIRS)
        await eventually(lambda seen=their_events: seen.state(peer=US).agreed)
        await eventually(lambda: events.state(peer=restarted) == PseudowireState(THEIRS, True))
        await theirs.stop()
        await eventually(lambda: events.state(peer=restarted) == PseudowireState())


async def test_two_speakers_follow_changes_of_preference(start):
    (ours, events), (theirs, their_events) = await start(US, PEER), await start(PEER, US)
    for one, other in (True, False), (True, True), (False, True), (False, False), (True, True):
        ours.offer(PEER, PW, OURS._replace(control_word=one))
        theirs.offer(US, PW, THEIRS._replace(control_word=other))
        both = [
            PseudowireState(each._replace(control_word=one and other), True)
            for each in (THEIRS, OURS)
        ]
        await eventually(lambda both=both: [events.state(), their_events.state(peer=US)] == both)


async def test_32000_pseudowires(start):
    (ours, _), (_, events) = await start(US, PEER), await start(PEER, US)
    for number in range(1, 32001):
        ours.offer(PEER, PwId(number), OURS._replace(label=100 + number))
    await eventually(lambda: len(events.pseudowires) == 32000)
    assert all(
        state.remote.label == 100 + fec.pw_id for (_, fec), state in events.pseudowires.items()
    )


@pytest.mark.parametrize("wrong", [{}, {"password": "other"}])
@pytest.mark.parametrize(
    "right", [{"password": "key"}, {"passwords": {PEER: "key"}, "password": "x"}]
)
async def test_md5(start, port, monkeypatch, right, wrong):
    monkeypatch.setattr(neighbor, "_CONNECT_TIME", 0.1)
    ours, _ = await start(US, PEER, **right)
    theirs, events = await start(PEER, US, **wrong)
    await eventually(lambda: events.faults.get(US) == f"cannot connect to {US}: timed out")
    await theirs.reconfigure(SpeakerConfig(PEER, port=port, passwords={US: "key"}))
    await eventually(lambda: events.is_up(US))
    await ours.reconfigure(SpeakerConfig(US, port=port))
    await eventually(lambda: not events.is_up(US))
    await theirs.reconfigure(SpeakerConfig(PEER, port=port))
    await eventually(lambda: events.is_up(US))


async def test_a_hello_cannot_lead_a_target_away_from_its_password(start, script, port):
    speaker, events = await start(US, PEER, passwords={PEER: "key"})
    speaker.offer(PEER, PW, OURS)
    script().udp.sendto(w.pdu(PEER_ID, w.hello(OTHER)), (str(US), port))
    unsigned = script(OTHER)
    await unsigned.connect()
    await unsigned.initialize()
    assert await unsigned.replies(w.mapping(200)) == []
    assert events.pseudowires == {}
    assert events.faults[PEER] == f"its transport address {OTHER} lacks its password"
    await speaker.reconfigure(SpeakerConfig(US, port=port))
    await eventually(lambda: events.state().agreed)


async def test_reconfiguring_leaves_a_session_alone(speaker, peer, port):
    await speaker.reconfigure(SpeakerConfig(US, port=port, keepalive_time=9, passwords={LOW: "x"}))
    assert await peer.replies() == []
    with pytest.raises(ValueError, match="transport address"):
        await speaker.reconfigure(SpeakerConfig(US, LOW, port=port))


async def test_a_taken_address_is_an_error(speaker, port):
    with pytest.raises(OSError, match=f"cannot bind {US}:{port}"):
        await Speaker(SpeakerConfig(US, port=port), Recorder()).start()


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"transport_address": IPv4Address(0)}, "unicast"),
        ({"keepalive_time": 0}, "keepalive_time"),
        ({"interfaces": ("a", "a")}, "twice"),
        ({"interfaces": ("a" * 16,)}, "name"),
        ({"passwords": {PEER: "x" * 81}}, "password"),
    ],
)
def test_a_wrong_configuration(options, complaint):
    with pytest.raises(ValueError, match=complaint):
        SpeakerConfig(US, **options)


@pytest.mark.parametrize(
    "change", [{"label": 3}, {"mtu": 1 << 16}, {"other_parameters": b"\x03\x09"}, {"status": -1}]
)
def test_an_offer_that_cannot_be_sent(change):
    with pytest.raises(ValueError, match=r"must be|malformed"):
        Speaker(SpeakerConfig(US), Recorder()).offer(PEER, PW, OURS._replace(**change))
