"""Which of our labels a peer may still use, and peers that take nothing that we send."""

import asyncio
import socket
from ipaddress import IPv4Network

import pytest

from ldp import PwId
from tests.support.waiting import eventually
from tests.unit.ldp import wire_bytes as w
from tests.unit.ldp.rig import OTHER, OURS, PEER, PW, US

NETWORK, PREFIX = IPv4Network("192.0.2.0/24"), w.tlv(0x0100, "02 0001 18 c00002")
WILDCARD = w.tlv(0x0100, "01")


def release(fec, label=None):
    return w.message(w.RELEASE, fec, b"" if label is None else w.label(label))


@pytest.fixture(params=["pseudowire", "prefix"])
def fec(request):
    return w.fec128() if request.param == "pseudowire" else PREFIX


@pytest.fixture
def give(speaker, fec):
    """Advertises a label for `fec`, or withdraws it."""
    if fec == PREFIX:
        return lambda label: speaker.advertise(NETWORK, label)
    return lambda label: speaker.offer(PEER, PW, label and OURS._replace(label=label))


@pytest.mark.parametrize("successor", [None, 101])
async def test_a_label_is_unreleased_from_the_call_until_the_answer(
    speaker, peer, fec, give, successor
):
    give(100)
    await peer.replies()
    assert speaker.unreleased_labels() == set()
    give(successor)
    assert speaker.unreleased_labels() == {100}
    await peer.replies(release(w.fec128(8), 100))
    await peer.replies(release(fec, 99))
    assert speaker.unreleased_labels() == {100}
    await peer.replies(release(fec, 100))
    assert speaker.unreleased_labels() == set()


async def test_a_label_that_never_went_out_needs_no_release(speaker, peer, give):
    give(100)
    give(None)
    assert speaker.unreleased_labels() == set()
    assert await peer.replies() == []


async def test_each_withdrawal_of_one_label_needs_its_own_answer(speaker, peer, fec, give):
    for label in 100, None, 100, None:
        give(label)
        await peer.replies()
        assert speaker.unreleased_labels() == (set() if label else {100})
    await peer.replies(release(fec, 100))
    assert speaker.unreleased_labels() == {100}
    await peer.replies(release(fec))
    assert speaker.unreleased_labels() == set()


async def test_a_wildcard_answers_all_that_it_covers(speaker, peer, give):
    for label in 100, 101, 102, None:
        give(label)
        await peer.replies()
    await peer.replies(release(WILDCARD, 101))
    assert speaker.unreleased_labels() == {100, 102}
    await peer.replies(release(WILDCARD))
    assert speaker.unreleased_labels() == set()


async def test_a_group_release_answers_only_for_our_group(speaker, peer):
    for offer in OURS, None:
        speaker.offer(PEER, PW, offer)
        await peer.replies()
    await peer.replies(release(w.fec128(None, group=1)))
    assert speaker.unreleased_labels() == {100}
    await peer.replies(release(w.fec128(None, group=0)))
    assert speaker.unreleased_labels() == set()


async def test_a_label_that_moves_to_another_pseudowire_is_unreleased(speaker, peer):
    speaker.offer(PEER, PW, OURS)
    await peer.replies()
    speaker.offer(PEER, PW, None)
    speaker.offer(PEER, PwId(8), OURS)
    await peer.replies()
    assert speaker.unreleased_labels() == {100}


async def test_null_labels_are_nobodys(speaker, peer):
    for label in 3, 0, None:
        speaker.advertise(NETWORK, label)
        assert await peer.replies()
        assert speaker.unreleased_labels() == set()


async def test_every_neighbour_must_release_a_prefix_or_lose_its_session(speaker, peer, script):
    speaker.set_targets(frozenset({PEER, OTHER}))
    other = script(OTHER, OTHER)
    await other.next_hello()
    await other.establish()
    for label in 100, None:
        speaker.advertise(NETWORK, label)
        assert await peer.replies()
        assert await other.replies()
    await peer.replies(release(PREFIX, 100))
    assert speaker.unreleased_labels() == {100}
    other.writer.close()
    await eventually(lambda: not speaker.unreleased_labels())


async def test_our_own_speaker_releases(start):
    near, _ = await start(US, PEER)
    far, events = await start(PEER, US)
    near.offer(PEER, PW, OURS)
    near.advertise(NETWORK, 101)
    await eventually(lambda: events.state(peer=US).remote and events.prefixes)
    near.offer(PEER, PW, None)
    near.advertise(NETWORK, None)
    assert near.unreleased_labels() == {100, 101}
    await eventually(lambda: not near.unreleased_labels())
    assert far.sessions()[0].state == "operational"


@pytest.fixture
async def stalled(speaker, script, events, port):
    """The socket of a peer that sends KeepAlives, and is owed far more than its kernel takes."""
    peer = script()
    peer.hello()
    with socket.socket() as sock:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        sock.setblocking(False)
        sock.bind((str(PEER), 0))
        await asyncio.get_running_loop().sock_connect(sock, (str(US), port))
        sock.sendall(w.pdu(peer.lsr_id, w.init(US, keepalive=2)))

        async def keep_alive():
            while True:
                sock.sendall(w.pdu(peer.lsr_id, w.message(w.KEEPALIVE)))
                await asyncio.sleep(0.2)

        talker = asyncio.create_task(keep_alive())
        await eventually(events.is_up)
        for number in range(1, 10_000):
            speaker.offer(PEER, PwId(number), OURS._replace(label=100 + number))
        yield sock
        talker.cancel()
        await asyncio.gather(talker, return_exceptions=True)


async def test_a_peer_that_sends_keepalives_and_reads_nothing_loses_its_session(stalled, events):
    fault = await eventually(lambda: events.faults[PEER])
    assert fault == "sent shutdown: it has taken nothing that we sent for 4 s"
    closed = bytes([7])
    await eventually(lambda: stalled.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 1) == closed)


@pytest.mark.slow
async def test_a_slow_reader_keeps_its_session(speaker, stalled, events):
    received = 0
    while speaker.sessions()[0].uptime < 6:
        received += len(await asyncio.get_running_loop().sock_recv(stalled, 1024))
        await asyncio.sleep(0.05)
    assert events.is_up()
    assert received < 10_000 * len(w.mapping(100))
