"""Graceful restart (RFC 4724), as the helper and as the one that restarts."""

import asyncio
import socket
import struct

import pytest

import bgp.restart
from tests.support import bgp_bytes as wire
from tests.support.bgp_bytes import END_OF_RIB, nlri, restart_capability
from tests.support.bgp_values import attributes, block, targets
from tests.support.ports import free_port
from tests.support.waiting import DEADLINE, eventually

RESTARTED = {"restarting": True, "forwarding_preserved": True}
IMPORTS = targets("65000:10")
NEVER = 3600


def converged(speaker):
    return asyncio.wait_for(speaker.converged(), DEADLINE)


async def scripted(network, speaker, *capabilities, source="127.0.0.2"):
    peer = await network.connect(speaker, source)
    await peer.come_up(*capabilities)
    return peer


async def helping(network, capability=None, **options):
    """A speaker, and a peer that has sent it two routes."""
    speaker = await network.speaker(network.peer(**options))
    peer = await scripted(network, speaker, capability or restart_capability())
    peer.send(wire.announcement(nlri(2) + nlri(3)), END_OF_RIB)
    await speaker.holds(block(2), block(3))
    speaker.events.clear()
    return speaker, peer


async def test_stale_routes_stay_until_end_of_rib(network):
    speaker, peer = await helping(network)
    kept, lost = speaker.table.values()
    assert not speaker.is_stale(kept)
    await peer.close()
    await eventually(lambda: speaker.status.restarting)
    assert (speaker.is_stale(kept), speaker.status.routes_stale) == (True, 2)

    peer = await scripted(network, speaker, restart_capability(restarting=True))
    peer.send(wire.announcement(nlri(2)))
    await eventually(lambda: not speaker.is_stale(kept))
    assert speaker.is_stale(lost)
    peer.send(END_OF_RIB)
    await speaker.holds(block(2))
    assert speaker.events == [
        "0 up, 1 restarting",
        "1 up, 1 restarting",
        "1 up, 0 restarting",
        "site 3: 0 paths",
    ]


async def test_stale_routes_end_with_the_restart_time(network):
    speaker, peer = await helping(network, restart_capability(1))
    await peer.close()
    await speaker.holds()
    assert speaker.events[:2] == ["0 up, 1 restarting", "0 up, 0 restarting"]


async def test_stale_routes_end_with_the_stale_time(network, monkeypatch):
    monkeypatch.setattr(bgp.restart, "STALE_TIME", 0.1)
    speaker, peer = await helping(network)
    await peer.close()
    peer = await scripted(network, speaker, restart_capability())
    peer.send(wire.announcement(nlri(2)))
    await speaker.holds(block(2))
    assert speaker.events[1:3] == ["1 up, 1 restarting", "1 up, 0 restarting"]


@pytest.mark.parametrize(
    "capability",
    [restart_capability(preserved=False), restart_capability(family=b""), b"\x40\3abc", b""],
    ids=["no F bit", "no family", "malformed", "no capability"],
)
async def test_stale_routes_end_when_forwarding_was_lost(network, capability):
    speaker, peer = await helping(network)
    await peer.close()
    await scripted(network, speaker, capability)
    await speaker.holds()
    assert speaker.events[:2] == ["0 up, 1 restarting", "1 up, 0 restarting"]


@pytest.mark.parametrize(
    ("capability", "offered", "farewell"),
    [
        (restart_capability(), True, wire.message(wire.NOTIFICATION, b"\6\2")),
        (restart_capability(), False, b""),
        (restart_capability(family=b""), True, b""),
    ],
    ids=["NOTIFICATION", "turned off", "helper only"],
)
async def test_routes_are_not_held_without_grounds(network, capability, offered, farewell):
    speaker, peer = await helping(network, capability, graceful_restart=offered)
    peer.send(farewell)
    peer.writer.write_eof()
    await speaker.holds()
    assert speaker.events[0] == "0 up, 0 restarting"


@pytest.mark.parametrize(("subcode", "left"), [(b"\7", 2), (b"\2", 0)], ids=["collision", "stop"])
async def test_stale_routes_outlast_a_collision_as_the_peer_comes_back(network, subcode, left):
    speaker, peer = await helping(network)
    await peer.close()
    peer = await scripted(network, speaker, restart_capability(restarting=True))
    peer.send(wire.message(wire.NOTIFICATION, b"\6" + subcode))
    await eventually(lambda: len(speaker.events) >= 3)
    assert speaker.events[1:3] == ["1 up, 1 restarting", f"0 up, {bool(left):d} restarting"]
    await eventually(lambda: speaker.status.routes_stale == left)


async def test_a_notification_counts_even_when_a_write_meets_the_reset_first(network):
    speaker, peer = await helping(network)
    reset_on_close = socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
    peer.writer.get_extra_info("socket").setsockopt(*reset_on_close)
    peer.send(wire.message(wire.NOTIFICATION, b"\6\2"))
    peer.writer.transport.abort()
    speaker.announce(block(1), attributes())
    await eventually(lambda: speaker.events)
    assert speaker.events[0] == "0 up, 0 restarting"
    assert "(6/2)" in speaker.status.last_error


async def test_a_restart_that_we_did_not_notice_replaces_the_session_silently(network):
    speaker, old = await helping(network)
    await old.updates_until(END_OF_RIB)
    new = await scripted(network, speaker, restart_capability(restarting=True))
    assert await old.reader.read() == b""
    new.send(wire.announcement(nlri(2)), END_OF_RIB)
    await speaker.holds(block(2))
    assert speaker.lost == [3]


@pytest.mark.parametrize("restarting", [False, True])
@pytest.mark.parametrize("preserved", [False, True])
async def test_the_bits_of_the_first_session_and_of_the_next(network, restarting, preserved):
    speaker = network.unstarted(network.peer(route_target_constraint=False), restart_time=77)
    await speaker.start(restarting=restarting, forwarding_preserved=preserved)
    first = await network.connect(speaker)
    bits = restart_capability(77, restarting=restarting, preserved=preserved)
    assert bits in await first.come_up(restart_capability())
    speaker.finish_restart()
    await first.updates_until(END_OF_RIB)
    second = await network.connect(speaker)
    assert restart_capability(77) in await second.expect(wire.OPEN)


async def test_only_a_helper_is_spared_the_cease_of_a_graceful_stop(network):
    speaker = await network.speaker(network.peer(), network.peer("127.0.0.3"))
    helper = await scripted(network, speaker, restart_capability(family=b""))
    await helper.updates_until(END_OF_RIB)
    plain = await network.session(speaker, "127.0.0.3")
    _, rest, notification = await asyncio.gather(
        speaker.stop(graceful=True), helper.reader.read(), plain.notification()
    )
    assert (rest, notification) == (b"", (6, 2, b""))


async def test_convergence_waits_out_silence_only_from_peers_that_promise_nothing(network):
    sources = ("127.0.0.2", "127.0.0.3", "127.0.0.4")
    hasty = await network.speaker(*map(network.peer, sources[:2]), convergence_time=NEVER)
    patient = await network.speaker(*map(network.peer, sources), convergence_time=NEVER)
    promised = await scripted(network, patient, restart_capability(), source=sources[2])
    for speaker in (patient, hasty):
        await scripted(network, speaker)
        await scripted(network, speaker, restart_capability(restarting=True), source=sources[1])
    waiting = asyncio.create_task(converged(patient))
    await converged(hasty)
    assert not waiting.done()
    promised.send(END_OF_RIB)
    await waiting


async def test_convergence_gives_up_on_an_absent_peer(network):
    speaker = await network.speaker(convergence_time=0.1)
    await converged(speaker)
    assert speaker.status.state == "active"


async def restart(network, old, *blocks):
    """A new speaker in place of one that has gone."""
    (address, port), config = old.config.listen, old.config
    new = network.unstarted(
        *config.peers,
        address=address,
        port=port,
        router_id=config.router_id,
        convergence_time=NEVER,
    )
    new.set_import_targets(IMPORTS)
    for each in blocks:
        new.announce(each, attributes())
    await new.start(**RESTARTED)
    return new


@pytest.fixture
async def cluster(network):
    """A reflector, and three PEs that hold each other's routes."""
    reflector = await network.speaker(*(network.client(f"127.0.0.{n}") for n in (2, 3, 4)))
    pes = [await network.running_pe(n, reflector, block(n), imports=IMPORTS) for n in (2, 3, 4)]
    await eventually(lambda: all(pe.route_count == 2 and pe.status.end_of_rib for pe in pes))
    return reflector, *pes


async def test_a_pe_restarts_and_only_what_it_gave_up_is_lost(network, cluster):
    reflector, pe, witness, _ = cluster
    pe.announce(block(8), attributes())
    pe.announce(block(9), attributes())
    await eventually(lambda: witness.route_count == 4)
    await pe.stop(graceful=True)

    pe = await restart(network, pe, block(2))
    await converged(pe)
    assert set(pe.table) == {block(3).key, block(4).key}
    pe.announce(block(8), attributes())
    await eventually(lambda: reflector.status.routes_stale == 1)
    assert reflector.status.restarting
    pe.finish_restart()
    await witness.holds(block(2), block(4), block(8))
    assert witness.lost == [9]


async def test_a_restarting_reflector_waits_for_its_slowest_client(network, cluster):
    reflector, witness, backup, slow = cluster
    slow.announce(block(9, base=1), attributes(local_pref=200))
    backup.announce(block(9, base=2), attributes())
    await eventually(lambda: reflector.route_count == 5)
    await witness.holds(block(3), block(4), block(9, base=1))
    witness.changes.clear()
    await reflector.stop(graceful=True)
    await slow.stop(graceful=True)

    reflector = await restart(network, reflector)
    reflector.finish_restart()
    await eventually(lambda: all(peer.end_of_rib for peer in reflector.peers()[:2]))
    reflector.announce(block(1), attributes())
    await eventually(lambda: block(1).key in witness.table)
    assert witness.status.restarting

    await slow.start()
    await eventually(lambda: witness.status.end_of_rib and not witness.status.routes_stale)
    assert [key for key, _ in witness.changes] == [block(1).key]


async def test_a_pe_and_its_reflector_restart_at_once(network, cluster):
    reflector, pe, witness, slow = cluster
    for speaker in (reflector, pe, slow):
        await speaker.stop(graceful=True)
    reflector = await restart(network, reflector)
    reflector.finish_restart()
    pe = await restart(network, pe, block(2))
    waiting = asyncio.create_task(converged(pe))
    await pe.holds(block(3))

    # This one starts later, and so shows when the PE has had longer than silence would take.
    clock = await network.speaker(address="127.0.0.9")
    await scripted(network, clock)
    await converged(clock)
    assert not waiting.done()

    await slow.start()
    await waiting
    assert set(pe.table) == {block(3).key, block(4).key}
    pe.finish_restart()
    await eventually(lambda: witness.status.end_of_rib and not witness.status.routes_stale)
    assert witness.lost == []


async def test_two_pes_restart_at_once_and_each_converges_on_the_others_routes(network):
    first = network.unstarted()
    first, second = await asyncio.gather(
        restart(network, first, block(1)), restart(network, network.pe(2, first), block(2))
    )
    for speaker, theirs in ((first, block(2)), (second, block(1))):
        await converged(speaker)
        assert (list(speaker.table), speaker.status.end_of_rib) == ([theirs.key], False)


async def test_a_session_that_drops_and_returns_loses_nothing_on_either_side(network):
    first, port, links = await network.speaker(), free_port("127.0.0.3"), []

    async def pipe(reader, writer):
        while data := await reader.read(4096):
            writer.write(data)
        writer.close()

    async def relay(reader, writer):
        onward = await asyncio.open_connection("127.0.0.1", first.port, local_addr=("127.0.0.2", 0))
        links.append((writer, onward[1]))
        await asyncio.gather(pipe(reader, onward[1]), pipe(onward[0], writer))

    async with await asyncio.start_server(relay, "127.0.0.3", port):
        second = await network.speaker(network.peer("127.0.0.3", port=port), router_id="192.0.2.2")
        for speaker in (first, second):
            speaker.announce(block(), attributes())
        await eventually(lambda: all(s.table and s.status.end_of_rib for s in (first, second)))
        for end in links[0]:
            end.close()
        for speaker in (first, second):
            await eventually(lambda s=speaker: len(s.events) == 5)
            assert speaker.events[2:] == [
                "0 up, 1 restarting",
                "1 up, 1 restarting",
                "1 up, 0 restarting",
            ]
            assert (speaker.lost, speaker.status.routes_stale) == ([], 0)
        await second.stop()
