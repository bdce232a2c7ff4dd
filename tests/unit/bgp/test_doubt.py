"""A session is in doubt before the peer's hold timer can expire, and at no other time."""

import asyncio
import threading
import time

import pytest

from tests.support import bgp_bytes as wire
from tests.support.bgp_values import attributes, block
from tests.support.waiting import eventually, wait_until
from tests.unit.bgp.stalls import KEEPALIVE, flood

pytestmark = pytest.mark.slow


def record_doubt(speaker):
    """What `on_peers` is told from now on."""
    told = []
    speaker.peers_changed = lambda: told.append((speaker.status.state, speaker.status.in_doubt))
    return told


@pytest.mark.parametrize("spoke_last", ["the PE", "the reflector"])
async def test_doubt_comes_before_the_reflector_drops_our_routes(network, spoke_last):
    reflector = await network.speaker(network.client())
    proxy, port = await network.proxy(reflector, "127.0.0.2")
    pe = await network.speaker(
        network.peer("127.0.0.1", port=port, hold_time=3, route_target_constraint=False),
        address="127.0.0.2",
        router_id="192.0.2.2",
    )
    pe.announce(block(1), attributes())
    await reflector.holds(block(1))
    await eventually(lambda: pe.status.uptime > 1.8)  # most of the way to the next KEEPALIVE
    if spoke_last == "the PE":
        pe.announce(block(2), attributes())
        await reflector.holds(block(1), block(2))
    else:
        reflector.announce(block(2), attributes())
        await pe.holds(block(2))

    told = []
    pe.peers_changed = lambda: told.append((pe.status.in_doubt, reflector.status.state))
    proxy.swallowing = True
    await eventually(lambda: len(told) > 1)
    assert told[0] == (True, "established")
    assert not told[1][0]


async def test_a_peer_that_talks_but_acknowledges_nothing_is_in_doubt_until_it_does(network):
    speaker = await network.speaker(network.peer(hold_time=3, send_hold_time=60))
    peer = await network.raw_session(speaker, 3)
    told = record_doubt(speaker)
    flood(speaker)
    await eventually(lambda: told)
    network.spawn(peer.drain())
    await eventually(lambda: len(told) > 1)
    assert told == [("established", True), ("established", False)]


async def test_loss_of_all_that_we_send_is_doubt_though_we_still_hear_the_peer(network):
    speaker = await network.speaker()
    peer = await network.raw_session(speaker, 3)
    told = record_doubt(speaker)
    peer.deafen()
    await eventually(lambda: told)
    assert told == [("established", True)]


async def test_two_healthy_speakers_are_never_in_doubt(network):
    reflector = await network.speaker(network.client())
    pe = await network.running_pe(2, reflector, hold_time=3)
    await pe.reaches("established")
    await eventually(lambda: pe.status.uptime > 5)
    assert pe.events == reflector.events == ["1 up, 0 restarting"]
    assert not pe.status.in_doubt


@pytest.mark.parametrize("updates", [0, 100_000], ids=["quiet", "filling our window"])
async def test_a_stall_of_our_own_loop_is_no_cause_for_doubt(network, updates):
    speaker = await network.speaker()
    peer = await network.raw_session(speaker, 3, keepalives=False)
    told, done = record_doubt(speaker), threading.Event()
    peer.socket.setblocking(True)

    def talk():
        peer.send(wire.withdrawal(wire.nlri()) * updates)
        while not done.wait(1):
            peer.send(KEEPALIVE)

    talker = asyncio.get_running_loop().run_in_executor(None, talk)
    try:
        end = time.monotonic() + 4
        wait_until(lambda: time.monotonic() > end)  # without a turn of the loop
        await eventually(lambda: told or speaker.status.uptime > 5)
        assert (told, speaker.status.in_doubt) == ([], False)
    finally:
        done.set()
        await talker
