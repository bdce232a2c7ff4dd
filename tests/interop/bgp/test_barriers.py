"""`flushed` and `withdrawals_read`."""

import asyncio
import itertools
import logging
from dataclasses import replace

import pytest

from bgp import Route, barriers
from tests.support import bgp_bytes as wire
from tests.support.bgp_values import attributes, block, targets
from tests.support.exabgp import exabgp
from tests.support.gobgp import gobgp_reflector
from tests.support.waiting import DEADLINE, eventually
from tests.unit.bgp.stalls import LONG_TLV, REFRESH_CAPABILITY, flood

ROUTE = wire.announcement(wire.nlri())
MEMBERSHIP = wire.join(wire.membership())
REFRESH_ROUTES = wire.message(wire.ROUTE_REFRESH, bytes.fromhex("0019 00 41"))
REFRESH_MEMBERSHIPS = wire.message(wire.ROUTE_REFRESH, bytes.fromhex("0001 00 84"))


@pytest.fixture(autouse=True)
def _no_delay(monkeypatch):
    monkeypatch.setattr(barriers, "REFRESH_DELAY", 0)


async def returns(call):
    await asyncio.wait_for(call, DEADLINE)


async def is_waiting(task):
    """Whether it outlasts several of its own polls."""
    done, _ = await asyncio.wait([task], timeout=0.6)
    return not done


async def answering_peer(network, speaker, *capabilities):
    """Can refresh, and has given us one route."""
    peer = await network.raw_session(speaker, 90, REFRESH_CAPABILITY, *capabilities)
    if wire.CONSTRAINT_CAPABILITY in capabilities:
        peer.send(MEMBERSHIP, wire.END_OF_MEMBERSHIPS)
    peer.send(ROUTE)
    await eventually(lambda: speaker.route_count)
    return peer


@pytest.mark.parametrize("barrier", ["flushed", "withdrawals_read"])
@pytest.mark.parametrize("count", [100, 3000], ids=["in our kernel", "not yet encoded"])
async def test_it_waits_until_the_peers_tcp_has_the_withdrawal(network, barrier, count):
    speaker = await network.speaker()
    speaker.announce(block(1), attributes())
    peer = await network.raw_session(speaker, 90)
    await returns(speaker.flushed())
    flood(speaker, count)
    speaker.withdraw(block(1).key)
    waiting = network.spawn(getattr(speaker, barrier)())
    assert await is_waiting(waiting)
    while wire.nlri(100 + count - 10, tlvs=LONG_TLV) not in await peer.receive():
        assert not waiting.done()
    network.spawn(peer.drain())
    await returns(waiting)


async def test_flushed_covers_what_a_new_filter_withdraws(network):
    speaker = await network.speaker()
    flood(speaker, 600)
    peer = await network.raw_session(speaker, 90, REFRESH_CAPABILITY)
    network.spawn(peer.drain())
    await returns(speaker.flushed())
    assert speaker.status.routes_sent == 600
    filtered = network.peer(route_target_filter=targets("65000:11"))
    await speaker.reconfigure(replace(speaker.config, peers=(filtered,)))
    await speaker.flushed()
    assert speaker.status.routes_sent == 0


async def test_flushed_returns_under_churn_that_outruns_the_peer(network):
    speaker = await network.speaker()
    peer = await network.raw_session(speaker, 90)

    async def churn():
        for base in itertools.count(1000):
            for site in range(600):
                speaker.announce(block(site, base=base), attributes())
            offered = block(600, base=base)
            speaker.offer(offered.key, {speaker.status.address: Route(offered, attributes())})
            await asyncio.sleep(0)

    async def read():
        while True:
            await asyncio.get_running_loop().sock_recv(peer.socket, 1 << 16)
            await asyncio.sleep(0)

    tasks = network.spawn(churn()), network.spawn(read())
    await eventually(lambda: speaker.status.routes_sent)
    await returns(speaker.flushed())
    assert speaker.status.routes_sent == 601
    assert not any(task.done() for task in tasks)


@pytest.mark.parametrize("barrier", ["flushed", "withdrawals_read"])
async def test_it_can_be_cancelled_and_ends_with_the_session(network, barrier):
    speaker = await network.speaker()
    peer = await answering_peer(network, speaker)
    flood(speaker)
    cancelled, kept = (network.spawn(getattr(speaker, barrier)()) for _ in range(2))
    assert await is_waiting(cancelled)
    cancelled.cancel()
    peer.socket.close()
    await returns(kept)
    assert cancelled.cancelled()


async def test_only_an_unchanged_route_after_the_refresh_shows_that_it_reads(network):
    speaker = await network.speaker()
    speaker.announce(block(1), attributes())
    peer = await answering_peer(network, speaker)
    speaker.withdraw(block(1).key)
    peer.send(ROUTE)
    await returns(speaker.flushed())
    waiting = network.spawn(speaker.withdrawals_read())
    peer.send(wire.announcement(wire.nlri(base=2000)), wire.announcement(wire.nlri(3)))
    await speaker.holds(block(base=2000), block(3))
    assert await is_waiting(waiting)

    assert await peer.next_of(wire.ROUTE_REFRESH) == REFRESH_ROUTES
    peer.send(wire.announcement(wire.nlri(3)))
    await returns(waiting)
    await returns(speaker.withdrawals_read())  # nothing has changed, so nothing is asked


async def test_an_ignored_refresh_is_logged_once_and_asked_again(network, monkeypatch, caplog):
    monkeypatch.setattr(barriers, "REFRESH_INTERVAL", 0.3)
    monkeypatch.setattr(barriers, "REFRESH_PATIENCE", 0.1)
    speaker = await network.speaker()
    peer = await answering_peer(network, speaker, wire.CONSTRAINT_CAPABILITY)
    waiting = network.spawn(speaker.withdrawals_read())
    asked = [await peer.next_of(wire.ROUTE_REFRESH) for _ in range(3)]
    assert asked == [REFRESH_MEMBERSHIPS, REFRESH_ROUTES, REFRESH_MEMBERSHIPS]
    [warning] = (each for each in caplog.records if each.levelno >= logging.WARNING)
    assert "no answer to a route refresh" in warning.getMessage()
    assert not waiting.done()
    peer.send(MEMBERSHIP)
    await returns(waiting)
    assert speaker.status.state == "established"


async def test_refreshes_are_late_and_rare(network, monkeypatch):
    monkeypatch.setattr(barriers, "REFRESH_DELAY", 0.5)
    monkeypatch.setattr(barriers, "REFRESH_INTERVAL", 1.5)
    speaker = await network.speaker()
    peer = await answering_peer(network, speaker)
    clock = asyncio.get_running_loop().time
    began = clock()
    for site, soonest in (1, 0.5), (2, 2.0):
        speaker.announce(block(site), attributes())
        waiting = network.spawn(speaker.withdrawals_read())
        await peer.next_of(wire.ROUTE_REFRESH)
        assert clock() - began >= soonest
        peer.send(ROUTE)
        await returns(waiting)


async def test_the_answer_to_an_earlier_refresh_vouches_for_nothing_later(network, monkeypatch):
    monkeypatch.setattr(barriers, "REFRESH_INTERVAL", 0)
    speaker = await network.speaker()
    peer = await answering_peer(network, speaker)
    first = network.spawn(speaker.withdrawals_read())
    await peer.next_of(wire.ROUTE_REFRESH)
    monkeypatch.setattr(barriers, "REFRESH_INTERVAL", 300)
    speaker.announce(block(1), attributes())
    second = network.spawn(speaker.withdrawals_read())
    await returns(speaker.flushed())
    peer.send(ROUTE)
    await returns(first)
    assert await is_waiting(second)


async def test_a_peer_with_nothing_to_send_again_is_not_asked(network):
    speaker = await network.speaker()
    peer = await network.raw_session(speaker, 90, REFRESH_CAPABILITY)
    await returns(speaker.withdrawals_read())
    speaker.reset(speaker.status.address)
    while (kind := (await peer.receive())[18]) != wire.NOTIFICATION:
        assert kind != wire.ROUTE_REFRESH


async def test_a_peer_that_may_keep_our_old_routes_must_have_our_end_of_rib(network):
    speaker = network.unstarted()
    await speaker.start(restarting=True, forwarding_preserved=True)
    await network.raw_session(speaker, 90, wire.restart_capability())
    waiting = network.spawn(speaker.withdrawals_read())
    await returns(speaker.flushed())
    assert await is_waiting(waiting)
    speaker.finish_restart()
    await returns(waiting)


async def test_a_peer_that_is_not_yet_told_of_the_end_still_has_our_routes(network):
    may_close = asyncio.Event()
    speaker = await network.speaker(hooks={"before_closing": may_close.wait})
    await network.raw_session(speaker, 90)
    speaker.reset(speaker.status.address)
    waiting = network.spawn(speaker.withdrawals_read())
    await returns(speaker.flushed())
    was_waiting = await is_waiting(waiting)
    may_close.set()
    assert was_waiting
    await returns(waiting)


@pytest.mark.parametrize("remedy", ["it returns", "it is removed"])
async def test_without_a_hold_time_a_peer_may_never_learn_of_the_end(network, remedy):
    speaker = await network.speaker(network.peer(hold_time=0, send_hold_time=1))
    await network.raw_session(speaker, 0)
    flood(speaker)
    before = network.spawn(speaker.withdrawals_read())
    await speaker.reaches("active")
    await speaker.reconfigure(replace(speaker.config, peers=(network.peer(),)))
    after = network.spawn(speaker.withdrawals_read())
    assert await is_waiting(before)
    assert await is_waiting(after)
    if remedy == "it returns":
        await network.raw_session(speaker, 90)
    else:
        await speaker.reconfigure(replace(speaker.config, peers=()))
    await returns(asyncio.gather(before, after))


@pytest.mark.parametrize("first", ["the peer", "we"])
async def test_without_a_hold_time_a_peer_that_closes_knows_of_the_end(network, first):
    speaker = await network.speaker()
    peer = await network.session(speaker, hold_time=0)
    if first == "we":
        speaker.reset(speaker.status.address)
        await peer.notification()
    await peer.close()
    await speaker.reaches("active")
    await returns(speaker.withdrawals_read())
    assert speaker.status.state == "active"


@pytest.mark.parametrize("constraint", [False, True])
async def test_our_own_speaker_answers(network, constraint):
    reflector = await network.speaker(network.client())
    reflector.announce(block(1), attributes())
    pe = await network.running_pe(2, reflector, block(2), route_target_constraint=constraint)
    await pe.holds(block(1))
    await reflector.holds(block(2))
    await returns(asyncio.gather(pe.withdrawals_read(), reflector.withdrawals_read()))
    assert (len(pe.changes), len(reflector.changes)) == (1, 1)


@pytest.mark.parametrize("constraint", [False, True])
async def test_gobgp_answers(network, constraint):
    clients, red = ["127.0.0.2", "127.0.0.3"], targets("65000:10")
    with gobgp_reflector(address="127.0.0.1", clients=clients, constraint=constraint) as gobgp:
        pe = await network.running_pe(2, gobgp, block(1), imports=red)
        other = await network.running_pe(3, gobgp, block(2), imports=red)
        await pe.holds(block(2))
        await other.holds(block(1))
        pe.withdraw(block(1).key)
        await returns(pe.withdrawals_read())
        await other.holds()
        assert pe.status.last_error is None


async def test_exabgp_answers_and_is_never_in_doubt(network):
    speaker = await network.speaker(network.peer(hold_time=3))
    where = {"address": "127.0.0.2", "router_id": "192.0.2.2", "peer_address": "127.0.0.1"}
    with exabgp(**where, peer_port=speaker.port) as remote:
        remote.announce("65000:1", 2, 1, 8, 1000, targets=["65000:10"])
        await speaker.holds(block())
        await returns(speaker.withdrawals_read())
        await eventually(lambda: speaker.status.uptime > 5)
        assert speaker.events == ["1 up, 0 restarting", "site 2: 1 paths"]
