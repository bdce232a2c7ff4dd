"""`before_closing`: a session ends on our side first, and on the wire when the hook returns."""

import asyncio
import threading
from dataclasses import replace

import pytest

from tests.support import bgp_bytes as wire
from tests.support.ports import free_port
from tests.support.waiting import DEADLINE, eventually
from tests.unit.bgp.stalls import KEEPALIVE


class Hook:
    def __init__(self):
        self.may_return = asyncio.Event()
        self.speaker = None
        self.calls = []

    async def __call__(self):
        self.calls.append(list(self.speaker.events))
        async with asyncio.timeout(DEADLINE):
            await self.may_return.wait()


@pytest.fixture
def hook():
    return Hook()


@pytest.fixture
def start(network, hook):
    async def start(*peers, **options):
        hook.speaker = await network.speaker(*peers, hooks={"before_closing": hook}, **options)
        return hook.speaker

    return start


async def change(speaker, peer):
    changed = replace(speaker.config.peers[0], hold_time=30)
    await speaker.reconfigure(replace(speaker.config, peers=(changed,)))


async def remove(speaker, peer):
    await speaker.reconfigure(replace(speaker.config, peers=()))


async def reset(speaker, peer):
    speaker.reset(speaker.status.address)


async def exceed_limit(speaker, peer):
    peer.send(wire.announcement(wire.nlri(3)))


async def garble(speaker, peer):
    peer.send(bytes(19))


async def fall_silent(speaker, peer):
    await speaker.reaches("active")


@pytest.mark.parametrize(
    ("end", "error"),
    [
        (change, (6, 6)),
        (remove, (6, 3)),
        (reset, (6, 4)),
        (exceed_limit, (6, 1)),
        (garble, (1, 1)),
        (fall_silent, (4, 0)),
    ],
)
async def test_the_peer_hears_only_keepalives_until_the_hook_returns(
    network, start, hook, end, error
):
    speaker = await start(network.peer(route_limit=1))
    peer = await network.session(speaker, hold_time=3)
    peer.send(wire.announcement(wire.nlri()))
    await eventually(lambda: speaker.route_count)
    await end(speaker, peer)
    await eventually(lambda: hook.calls and not speaker.route_count)
    assert "0 up, 0 restarting" in hook.calls[0]

    peer.send(wire.announcement(wire.nlri()))
    newcomer = await network.connect(speaker)
    assert await newcomer.reader.read() == b""
    for _ in range(5 if end is fall_silent else 2):  # more than were sent before the end
        assert await peer.receive() == KEEPALIVE
    hook.may_return.set()
    assert (await peer.notification())[:2] == error
    assert (len(hook.calls), speaker.route_count) == (1, 0)


@pytest.mark.parametrize("end", [change, reset])
async def test_we_connect_again_only_after_the_notification(network, start, hook, end):
    port = free_port("127.0.0.2")
    accept = await network.listen(port)
    speaker = await start(network.peer(port=port, connect_retry=0.1))
    peer = await accept()
    await peer.establish(hold_time=3)
    await end(speaker, peer)
    again = network.spawn(accept())
    assert await peer.receive() == KEEPALIVE
    assert not again.done()
    hook.may_return.set()
    await peer.notification()
    await (await again).establish()


@pytest.mark.parametrize("graceful", [False, True])
async def test_stop_waits_for_the_hook_and_leaves_nothing_behind(network, start, hook, graceful):
    tasks, threads = asyncio.all_tasks(), set(threading.enumerate())
    speaker = await start()
    peer = await network.session(speaker, hold_time=3)  # without graceful restart
    stopping = network.spawn(speaker.stop(graceful))
    assert await peer.receive() == KEEPALIVE
    assert (len(hook.calls), stopping.done()) == (1, False)
    hook.may_return.set()
    assert await peer.notification() == (6, 2, b"")
    await stopping
    assert asyncio.all_tasks() == tasks
    await eventually(lambda: set(threading.enumerate()) <= threads)


async def test_a_cancelled_stop_cancels_the_hook_and_still_closes(network, start, hook):
    speaker = await start()
    peer = await network.session(speaker)
    stopping = network.spawn(speaker.stop())
    await eventually(lambda: hook.calls)
    stopping.cancel()
    assert await peer.notification() == (6, 2, b"")


@pytest.mark.parametrize(("restart_time", "calls"), [(120, 0), (0, 1)])
async def test_a_graceful_stop_needs_it_only_without_a_restart_time(
    network, start, hook, restart_time, calls
):
    speaker = await start(restart_time=restart_time)
    peer = await network.session(speaker, capabilities=wire.capabilities(wire.restart_capability()))
    hook.may_return.set()
    await speaker.stop(graceful=True)
    assert (await peer.reader.read(), len(hook.calls)) == (b"", calls)


async def test_it_is_not_called_when_the_peer_closes_or_was_never_established(network, start, hook):
    speaker = await start()
    peer = await network.session(speaker)
    await speaker.reaches("established")
    peer.send(wire.message(wire.NOTIFICATION, b"\6\2"))
    await speaker.reaches("active")
    peer = await network.connect(speaker)
    await peer.exchange_opens()
    await reset(speaker, peer)
    assert await peer.notification() == (6, 4, b"")
    assert hook.calls == []


async def test_a_peer_may_leave_while_the_hook_runs(network, start, hook):
    speaker = await start()
    peer = await network.session(speaker, hold_time=3)
    await reset(speaker, peer)
    await peer.close()
    newcomer = await network.connect(speaker)
    assert await newcomer.reader.read() == b""
    hook.may_return.set()
    await network.session(speaker)
    assert speaker.status.state == "established"


async def test_a_hook_that_fails_is_logged_and_the_session_closes(network, caplog):
    async def fail():
        raise RuntimeError

    speaker = await network.speaker(hooks={"before_closing": fail})
    peer = await network.session(speaker)
    await reset(speaker, peer)
    assert await peer.notification() == (6, 4, b"")
    assert "before_closing failed for 127.0.0.2" in caplog.messages
