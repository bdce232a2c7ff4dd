"""A multihomed forwarder blocks before its peer can drop its routes, and at every exit."""

import asyncio
import resource
import shutil
import signal
from contextlib import asynccontextmanager

import pytest

from controller.compiler import pipeline as p4
from controller.management.client import ask
from tests.support import bgp_bytes as wire
from tests.support.controller import p4vpls
from tests.support.pe import vpls
from tests.support.standing_pe import PEER, standing_pe
from tests.support.waiting import eventually

F, D = 0x20, 0x80
HOMED = vpls(multihoming={"activation_delay": 0.1})
PLAIN = vpls(20, circuits=[{"port": 3}])
SITE_2 = wire.announcement(wire.nlri())
GRACEFUL = wire.restart_capability()

pytestmark = pytest.mark.apart


@asynccontextmanager
async def forwarding(directory, *capabilities, **keys):
    async with standing_pe(directory, services={"blue": HOMED, "red": PLAIN}, **keys) as pe:
        session = await pe.connect(*capabilities, routes=[SITE_2])
        await session.read_until(lambda: any(flags & F for flags in session.history))
        await pe.settle(pseudowires_up=1)
        assert await circuits(pe) == ({2, 3}, {2, 3})
        yield pe, session


async def circuits(pe):
    """The customers' ports that frames can enter by, and those that they can leave by."""
    members = {port for _, port in await pe.entries(p4.MEMBERSHIP)}
    outputs = await pe.entries(p4.OUTPUT_PORT)
    ways_out = {each.arguments[0] for (port,), each in outputs.items() if port in members}
    return {port for (port,) in await pe.entries(p4.CIRCUITS[0])}, ways_out - {1}


def forwarded_sites(session):
    return [block for block, path in session.routes.values() if path.layer2_info.flags & F]


def change_peer(pe, session):
    pe.reload(bgp=pe.controller.settings["bgp"] | {"peers": [PEER | {"hold_time": 30}]})


def remove_peer(pe, session):
    pe.reload(bgp=pe.controller.settings["bgp"] | {"peers": []})


def clear_peer(pe, session):
    ask(pe.controller.state_dir, clear="peer", address=PEER["address"])


def exceed_route_limit(pe, session):
    session.send(*(wire.announcement(wire.nlri(site, base=100 * site)) for site in (3, 4)))


def send_nonsense(pe, session):
    session.send(wire.message(99))


@pytest.mark.parametrize(
    "cause", [change_peer, remove_peer, clear_peer, exceed_route_limit, send_nonsense]
)
async def test_a_notification_waits_for_the_switch_to_block(tmp_path, cause):
    async with forwarding(tmp_path, peer={"route_limit": 2}) as (pe, session):
        ending = asyncio.create_task(session.read_to_the_end())
        with pe.frozen_switch():
            cause(pe, session)
            await pe.until("services", lambda rows: rows[0]["role"] == "standby", "it to give up")
            await pe.until("summary", lambda summary: summary["pending_writes"])
            await asyncio.to_thread(pe.controller.show, "summary")  # lets `ending` read meanwhile
            assert not ending.done()
        assert await ending is not None
        assert await circuits(pe) == ({3}, {3})


async def test_a_silent_session_is_given_up_before_the_peer_could_end_it(tmp_path):
    async with forwarding(tmp_path, peer={"hold_time": 12}) as (pe, session):
        await session.read_until(lambda: not forwarded_sites(session))
        assert await circuits(pe) == ({3}, {3})
        session.send(wire.message(wire.KEEPALIVE))
        await session.read_until(lambda: forwarded_sites(session))


async def test_a_forwarder_that_stops_says_so_before_it_withdraws(tmp_path):
    async with forwarding(tmp_path) as (pe, session):
        pe.reload(services={"red": PLAIN})
        await session.read_until(lambda: None in session.history)
        assert [flags and flags & (F | D) for flags in session.history[-3:]] == [F, D, None]


@pytest.mark.parametrize("capabilities", [(), (GRACEFUL,)], ids=["plain", "graceful"])
async def test_a_full_disk_stops_the_controller_with_the_site_handed_over(tmp_path, capabilities):
    async with forwarding(tmp_path, *capabilities) as (pe, session):
        resource.prlimit(pe.controller.process.pid, resource.RLIMIT_FSIZE, (4000, 4000))
        session.send(wire.announcement(wire.nlri(20, base=2000)))
        await session.read_to_the_end()
        assert await circuits(pe) == ({3}, {3})
        assert [block.site_id for block, _ in session.routes.values()] == [1]  # red's, and no new
        assert forwarded_sites(session) == []
        assert await eventually(pe.controller.process.poll) == 1


@pytest.mark.parametrize("blue", [None, HOMED | {"circuits": [{"port": 4}]}], ids=["gone", "moved"])
async def test_an_exit_in_mid_reload_blocks_the_old_circuit(tmp_path, blue):
    async with forwarding(tmp_path, GRACEFUL) as (pe, session):
        pe.controller.write(services={"red": PLAIN} | ({"blue": blue} if blue else {}))
        resource.prlimit(pe.controller.process.pid, resource.RLIMIT_FSIZE, (4000, 4000))
        pe.controller.process.send_signal(signal.SIGHUP)
        await session.read_to_the_end()
        assert (await circuits(pe), forwarded_sites(session)) == (({3}, {3}), [])


async def test_a_stop_does_not_wait_for_a_blocking_that_it_has_done_itself(tmp_path):
    async with forwarding(tmp_path) as (pe, session):
        with pe.frozen_switch():
            clear_peer(pe, session)
            pe.controller.process.terminate()
            await eventually(lambda: not (pe.controller.state_dir / "management.sock").exists())
        assert await session.read_to_the_end() is not None
        assert await circuits(pe) == ({3}, {3})


async def test_a_stop_while_the_only_peer_is_away_blocks_the_site(tmp_path):
    async with forwarding(tmp_path, GRACEFUL) as (pe, session):
        await session.close()
        await pe.until("peers", lambda rows: rows[0]["restarting"])
        assert pe.controller.stop() == 0
        assert await circuits(pe) == ({3}, {3})


async def test_a_controller_that_cannot_start_blocks_what_the_last_one_left(tmp_path):
    async with forwarding(tmp_path, GRACEFUL) as (pe, _):
        pe.controller.stop()
        assert await circuits(pe) == ({2, 3}, {2, 3})
        (pe.controller.state_dir / "state.sqlite").write_bytes(b"nonsense" * 1000)
        pe.controller.write(services={"red": PLAIN, "blue": HOMED | {"circuits": [{"port": 4}]}})
        assert p4vpls("run", pe.controller.path).returncode == 1
        assert await circuits(pe) == ({3}, {3})


async def test_with_its_state_lost_it_blocks_before_it_opens_a_session(tmp_path):
    async with forwarding(tmp_path, GRACEFUL) as (pe, _):
        pe.controller.stop()
        shutil.rmtree(pe.controller.state_dir)
        pe.controller.start()
        await pe.connect(GRACEFUL)
        assert 2 not in (await circuits(pe))[0]


async def test_a_standby_that_stops_leaves_no_route_that_could_win(tmp_path):
    waiting = vpls(multihoming={"activation_delay": 60})
    async with standing_pe(tmp_path, services={"blue": waiting}) as pe:
        session = await pe.connect(GRACEFUL)
        await session.read_until(lambda: session.routes)
        pe.controller.stop()
        await session.read_to_the_end()
        assert session.routes == {}
