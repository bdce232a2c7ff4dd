import asyncio
from contextlib import AsyncExitStack
from ipaddress import ip_address

import pytest

from bgp import PeerConfig, Speaker, SpeakerConfig
from tests.support.ports import free_port
from tests.support.scripted_peer import ScriptedPeer
from tests.support.waiting import DEADLINE, eventually


class WatchedSpeaker(Speaker):
    """Records what `on_change` is told."""

    def __init__(self, config):
        super().__init__(config, self._record)
        self.port = config.listen[1]
        self.changes = []
        self.table = {}
        self.react = lambda key, best: None

    def _record(self, key, best):
        self.changes.append((key, best))
        self.table[key] = best
        if best is None:
            del self.table[key]
        self.react(key, best)

    @property
    def status(self):
        return self.peers()[0]

    async def reaches(self, state):
        await eventually(lambda: self.status.state == state, f"state {state}")

    async def holds(self, *blocks):
        def held():
            return {route.block for route in self.table.values()} == set(blocks)

        await eventually(held, f"the best routes to be {blocks}")


class Network:
    """Speakers and scripted peers on loopback, all closed when the test ends."""

    def __init__(self, cleanup):
        self._cleanup = cleanup

    @staticmethod
    def peer(address="127.0.0.2", asn=65000, **options):
        """Passive, unless it is given a port to connect to."""
        return PeerConfig(ip_address(address), asn, passive="port" not in options, **options)

    def unstarted(self, *peers, address="127.0.0.1", port=None, router_id="192.0.2.1", asn=65000):
        listen = (ip_address(address), port or free_port(address))
        config = SpeakerConfig(ip_address(router_id), asn, listen, peers or (self.peer(),))
        speaker = WatchedSpeaker(config)
        self._cleanup.push_async_callback(speaker.stop)
        return speaker

    async def speaker(self, *peers, **options):
        speaker = self.unstarted(*peers, **options)
        await speaker.start()
        return speaker

    async def connect(self, speaker, source="127.0.0.2"):
        address = str(speaker.config.listen[0])
        return self._script(
            *await asyncio.open_connection(address, speaker.port, local_addr=(source, 0))
        )

    async def session(self, speaker, source="127.0.0.2", **open_fields):
        peer = await self.connect(speaker, source)
        await peer.establish(**open_fields)
        return peer

    async def listen(self, port, address="127.0.0.2"):
        """Returns a function that waits for the next connection."""
        accepted = asyncio.Queue()
        server = await asyncio.start_server(
            lambda *streams: accepted.put_nowait(self._script(*streams)), address, port
        )
        self._cleanup.callback(server.close)
        return lambda: asyncio.wait_for(accepted.get(), DEADLINE)

    def _script(self, reader, writer):
        peer = ScriptedPeer(reader, writer)
        self._cleanup.push_async_callback(peer.close)
        return peer


@pytest.fixture
async def network():
    """Also fails the test if an exception reached the event loop."""
    escaped = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: escaped.append(context))
    async with AsyncExitStack() as cleanup:
        yield Network(cleanup)
    assert escaped == []
