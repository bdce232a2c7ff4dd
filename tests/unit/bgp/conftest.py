import asyncio
from contextlib import AsyncExitStack
from ipaddress import ip_address

import pytest

from bgp import PeerConfig, Speaker, SpeakerConfig
from tests.support.bgp_values import attributes
from tests.support.ports import free_port
from tests.support.scripted_peer import ScriptedPeer
from tests.support.waiting import DEADLINE, eventually
from tests.unit.bgp.stalls import Proxy, RawPeer, keep_alive


class WatchedSpeaker(Speaker):
    """Records what the callbacks are told."""

    def __init__(self, config, **hooks):
        super().__init__(
            config,
            self._record,
            on_paths=self._record_paths,
            on_peers=self._record_peers,
            on_labelled=self._record_other,
            on_members=self._record_other,
            on_spans=self._record_other,
            on_interest=lambda: self.told_interests.append(self.interests()),
            **hooks,
        )
        self.others = {}
        self.told_interests = []
        self.paths = {}
        self.events = []
        self.peers_changed = lambda: None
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

    def _record_paths(self, key, paths):
        self.paths[key] = paths
        self.events.append(f"site {key.site_id}: {len(paths)} paths")

    def _record_other(self, key, paths):
        self.others[key] = paths
        if not paths:
            del self.others[key]

    def _record_peers(self):
        up = sum(peer.state == "established" for peer in self.peers())
        self.events.append(f"{up} up, {sum(peer.restarting for peer in self.peers())} restarting")
        self.peers_changed()

    @property
    def lost(self):
        """The site of each route that has left."""
        return [key.site_id for key, best in self.changes if best is None]

    @property
    def status(self):
        return self.peers()[0]

    async def reaches(self, state):
        await eventually(lambda: self.status.state == state, f"state {state}")

    async def holds(self, *blocks):
        def held():
            return {route.block for route in self.table.values()} == set(blocks)

        await eventually(held, f"the best routes to be {blocks}")

    async def holds_others(self, *nlris):
        def held():
            return {paths[0][0] for paths in self.others.values()} == set(nlris)

        await eventually(held, f"the best routes of other kinds to be {nlris}")


class Network:
    """Speakers and scripted peers on loopback, all closed when the test ends."""

    def __init__(self, cleanup):
        self._cleanup = cleanup

    @staticmethod
    def peer(address="127.0.0.2", asn=65000, **options):
        """Passive, unless it is given a port to connect to."""
        return PeerConfig(ip_address(address), asn, passive="port" not in options, **options)

    def client(self, address="127.0.0.2", **options):
        return self.peer(address, route_reflector_client=True, **options)

    def unstarted(
        self,
        *peers,
        address="127.0.0.1",
        port=None,
        router_id="192.0.2.1",
        asn=65000,
        hooks=None,
        **options,
    ):
        listen = (ip_address(address), port or free_port(address))
        config = SpeakerConfig(
            ip_address(router_id), asn, listen, peers or (self.peer(),), **options
        )
        speaker = WatchedSpeaker(config, **hooks or {})
        self._cleanup.push_async_callback(speaker.stop)
        return speaker

    async def speaker(self, *peers, **options):
        speaker = self.unstarted(*peers, **options)
        await speaker.start()
        return speaker

    def pe(self, number, hub, **options):
        """An unstarted speaker at 127.0.0.`number`, which connects to a speaker or to GoBGP."""
        address = hub.config.listen[0] if isinstance(hub, Speaker) else hub.address
        peer = self.peer(address, port=hub.port, **{"connect_retry": 0.3} | options)
        return self.unstarted(peer, address=f"127.0.0.{number}", router_id=f"192.0.2.{number}")

    async def running_pe(self, number, hub, *blocks, imports=None, **options):
        pe = self.pe(number, hub, **options)
        for block in blocks:
            pe.announce(block, attributes())
        if imports is not None:
            pe.set_import_targets(imports)
        await pe.start()
        return pe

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

    async def raw_session(self, speaker, hold_time, *capabilities, keepalives=True):
        """Its KEEPALIVEs come at a third of the hold time."""
        peer = RawPeer("127.0.0.2")
        self._cleanup.callback(peer.socket.close)
        await peer.come_up(speaker, hold_time, *capabilities)
        await speaker.reaches("established")
        if keepalives and hold_time:
            self.spawn(keep_alive(peer.send, hold_time / 3))
        return peer

    async def proxy(self, speaker, source):
        """Returns a proxy and its port, on the speaker's address."""
        proxy = Proxy(speaker, source)
        server = await asyncio.start_server(
            lambda *streams: self.spawn(proxy.serve(*streams)), str(speaker.config.listen[0]), 0
        )
        self._cleanup.callback(server.close)
        return proxy, server.sockets[0].getsockname()[1]

    def spawn(self, coroutine):
        """A task that lasts no longer than the test."""
        task = asyncio.create_task(coroutine)

        async def end():
            task.cancel()
            await asyncio.wait([task])

        self._cleanup.push_async_callback(end)
        return task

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
