import asyncio

import pytest

from tests.support import bgp_bytes as wire
from tests.support.controller import controller
from tests.support.embedded import EmbeddedSwitch
from tests.support.pe import settings
from tests.support.ports import free_port
from tests.support.scripted_peer import ScriptedPeer
from tests.support.waiting import wait_until


@pytest.fixture
def embedded():
    with EmbeddedSwitch() as switch:
        yield switch


@pytest.fixture
def bgp_port():
    return free_port()


@pytest.fixture
def pe(tmp_path, embedded, bgp_port):
    """PE 1 on the embedded switch, waiting for a peer from 127.0.0.2."""
    peers = [{"address": "127.0.0.2", "asn": 65000, "passive": True}]
    keys = settings(
        switch={"address": embedded.address},
        bgp={"listen": f"127.0.0.1:{bgp_port}", "peers": peers},
    )
    with controller(tmp_path, keys) as running:
        wait_until(running.settled, "the switch to be programmed")
        yield running


@pytest.fixture
async def connect(bgp_port):
    """Makes a session with `pe`, in which site 2 of its service is announced."""
    peers = []

    async def connect(*capabilities):
        ends = await asyncio.open_connection("127.0.0.1", bgp_port, local_addr=("127.0.0.2", 0))
        peers.append(peer := ScriptedPeer(*ends))
        await peer.come_up(*capabilities)
        peer.send(wire.announcement(wire.nlri()), wire.END_OF_RIB)
        return peer

    yield connect
    for peer in peers:
        await peer.close()
