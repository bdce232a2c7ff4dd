"""The send hold timer (RFC 9687)."""

import asyncio
from dataclasses import replace

import pytest

from bgp import delivery
from tests.support import bgp_bytes as wire
from tests.support.waiting import eventually
from tests.unit.bgp.stalls import LONG_TLV, flood

pytestmark = pytest.mark.slow


def expiry(seconds):
    return (
        f"the peer has taken nothing that we sent for {seconds} seconds;"
        " we sent: send hold timer expired (8/0)"
    )


async def test_a_peer_that_sends_keepalives_and_reads_nothing_loses_its_session(network):
    speaker = await network.speaker()
    peer = await network.raw_session(speaker, 3, wire.restart_capability())
    peer.send(wire.announcement(wire.nlri()))
    await eventually(lambda: speaker.route_count)
    flood(speaker)
    await speaker.reaches("active")
    assert (speaker.status.last_error, speaker.status.restarting) == (expiry(6), False)
    await speaker.holds()
    await eventually(lambda: peer.is_reset, "the connection to be reset")


async def test_it_runs_without_a_hold_time_and_only_while_something_is_owed(network, monkeypatch):
    monkeypatch.setattr(delivery, "DEFAULT_SEND_HOLD_TIME", 1)
    speaker = await network.speaker()
    peer = await network.raw_session(speaker, 0)
    await eventually(lambda: speaker.status.uptime > 2)
    flood(speaker)
    await speaker.reaches("active")
    assert speaker.status.last_error == expiry(1)
    await eventually(lambda: peer.is_reset, "the connection to be reset")


async def test_a_peer_that_reads_again_in_time_gets_the_notification(network):
    read = asyncio.Event()
    config = network.peer(hold_time=0, send_hold_time=1)
    speaker = await network.speaker(config, hooks={"before_closing": read.wait})
    peer = await network.raw_session(speaker, 0)
    flood(speaker, 10)
    await speaker.reaches("active")
    while wire.nlri(109, tlvs=LONG_TLV) not in await peer.receive():
        pass
    read.set()
    assert await peer.next_of(wire.NOTIFICATION) == wire.message(wire.NOTIFICATION, b"\x08\0")


async def test_a_slow_reader_keeps_its_session_and_is_never_in_doubt(network):
    speaker = await network.speaker(network.peer(hold_time=3, send_hold_time=4))
    peer = await network.raw_session(speaker, 3)
    flood(speaker, 2000)
    while speaker.status.uptime < 6:
        await peer.receive()
        await asyncio.sleep(0.05)
    assert speaker.status.routes_sent < 2000
    assert speaker.events == ["1 up, 0 restarting"]


async def test_a_new_send_hold_time_applies_to_the_running_session(network):
    speaker = await network.speaker(network.peer(hold_time=0))
    await network.raw_session(speaker, 0)
    flood(speaker)
    shorter = network.peer(hold_time=0, send_hold_time=1)
    await speaker.reconfigure(replace(speaker.config, peers=(shorter,)))
    assert speaker.status.state == "established"
    await speaker.reaches("active")
    assert speaker.status.last_error == expiry(1)


@pytest.mark.parametrize(("hold_time", "send_hold_time"), [(90, 90), (90, 0), (0, 0), (0, -1)])
async def test_it_must_be_above_the_hold_time(network, hold_time, send_hold_time):
    with pytest.raises(ValueError, match="the send hold time must be above the hold time"):
        network.peer(hold_time=hold_time, send_hold_time=send_hold_time)
