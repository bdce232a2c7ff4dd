"""A freed label is not reused while a peer has yet to read its withdrawal."""

import asyncio
import socket
from ipaddress import ip_address

import bgp
from controller.daemon import label_holds
from controller.daemon.protocols import Protocols
from controller.edge.label_guard import Serving
from tests.support import bgp_bytes as wire
from tests.support.bench import Bench
from tests.support.pe import config, route, vpls
from tests.support.ports import free_port
from tests.support.scripted_peer import ScriptedPeer
from tests.support.standing_pe import standing_pe
from tests.support.waiting import eventually

PEER = ip_address("127.0.0.2")


async def test_a_hold_starts_once_the_peer_has_caught_up(monkeypatch):
    monkeypatch.setattr(label_holds, "INTERVAL", 0.01)
    port, peers = free_port(), (bgp.PeerConfig(PEER, 65000, passive=True),)
    listen = ip_address("127.0.0.1"), port
    speaker = bgp.Speaker(bgp.SpeakerConfig(ip_address("192.0.2.1"), 65000, listen, peers))
    await speaker.start()
    sock = socket.create_connection(("127.0.0.1", port), None, (str(PEER), 0))
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
    peer = ScriptedPeer(*await asyncio.open_connection(sock=sock))
    await peer.establish()
    peer.writer.transport.pause_reading()
    for site in range(1, 5000):
        speaker.announce(*route(site, pe="192.0.2.1", base=site)[:2])

    bench = Bench(config(labels="100-107"), serving=Serving(0))
    bench.reload(config(labels="100-107", services={"red": vpls(20)}))
    guard, asked = bench.edge.label_guard, asyncio.Event()
    barrier = speaker.withdrawals_read
    monkeypatch.setattr(speaker, "withdrawals_read", lambda: asked.set() or barrier())
    holds = asyncio.create_task(label_holds.start_holds(guard, speaker, Protocols()))
    try:
        await asked.wait()
        bench.wait(100)
        await asyncio.wait([holds], timeout=0.1)
        assert guard.awaits_peers
        assert bench.blocks() == []

        peer.writer.transport.resume_reading()
        reading = asyncio.create_task(peer.reader.read())
        await eventually(lambda: not guard.awaits_peers, "the hold to start")
        reading.cancel()
    finally:
        holds.cancel()
        await peer.close()
        await speaker.stop()


async def test_a_peer_that_reads_nothing_loses_its_session(tmp_path):
    services = {str(n): vpls(n, circuits=[{"port": 2, "vlan": n}]) for n in range(1, 200)}
    async with standing_pe(tmp_path, peer={"hold_time": 3}, services=services) as pe:
        session = await pe.connect(receive_buffer=2048)
        session.writer.transport.pause_reading()

        def has_ended():
            session.send(wire.message(wire.KEEPALIVE))
            return pe.controller.show("peers")[0]["last_error"]

        assert "Send Hold Timer Expired".lower() in (await eventually(has_ended)).lower()
