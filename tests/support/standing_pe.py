"""A controller on a switch in another process, with a BGP peer that only does as it is told."""

import asyncio
import signal
import socket
from contextlib import aclosing, asynccontextmanager, contextmanager, suppress

import bgp
from bgp.wire.codecs import codecs
from bgp.wire.update import UpdateDecoder
from controller.link.p4runtime.client import Client
from controller.link.p4runtime.pipeline import load_pipeline
from controller.management.client import ask
from tests.support import bgp_bytes as wire
from tests.support.controller import controller
from tests.support.pe import settings
from tests.support.ports import free_port
from tests.support.scripted_peer import ScriptedPeer
from tests.support.switch_process import SwitchProcess
from tests.support.waiting import eventually

SCHEMA = load_pipeline().schema
PEER = {"address": "127.0.0.2", "asn": 65000, "passive": True}


class StandingPe:
    def __init__(self, controller, switch, port):
        self.controller, self.switch, self._port = controller, switch, port
        self.sessions = []

    @contextmanager
    def frozen_switch(self):
        self.switch.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.switch.process.send_signal(signal.SIGCONT)

    async def entries(self, table):
        """Read from the switch itself."""
        async with aclosing(Client(self.switch.address, 1, 1)) as client:
            found = [SCHEMA.decode(each) async for each in client.read(SCHEMA.wildcard(table))]
        return {slot.key: value for slot, value in found}

    async def connect(self, *capabilities, routes=(), receive_buffer=2**17, **open_fields):
        def dial():
            sock = socket.socket()
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
            sock.bind((PEER["address"], 0))
            return sock.close() if sock.connect_ex(("127.0.0.1", self._port)) else sock

        ends = await asyncio.open_connection(sock=await eventually(dial, "BGP to listen"))
        self.sessions.append(session := Session(*ends))
        await session.come_up(*capabilities, **open_fields)
        session.send(*routes, wire.END_OF_RIB)
        return session

    def reload(self, **changes):
        self.controller.write(**changes)
        return ask(self.controller.state_dir, reload=str(self.controller.path))

    async def until(self, view, condition, what="the view"):
        def found():
            return condition(rows := self.controller.show(view)) and rows

        return await eventually(found, what)

    async def settle(self, **expected):
        await eventually(lambda: self.controller.settled(**expected), "the switch")


class Session(ScriptedPeer):
    def __init__(self, reader, writer):
        super().__init__(reader, writer)
        self.routes = {}  # that it has read, by key
        self.history = []  # each block's flags, or None for its withdrawal
        known = [codecs(bgp.SpanCodes())[bgp.AddressFamily.L2VPN]]
        self._decoder = UpdateDecoder(
            internal=True, four_octet_as=True, memberships=False, codecs=known
        )

    async def read_until(self, condition):
        while not condition():
            self._take(await self.receive())

    async def read_to_the_end(self):
        """Returns the NOTIFICATION's code, or None if there is none."""
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while (message := await self.receive())[18] != wire.NOTIFICATION:
                self._take(message)
            return message[19]
        return None

    def _take(self, message):
        if message[18] == wire.UPDATE:
            update = self._decoder.decode(message[19:])
            for key in update.withdrawn:
                self.routes.pop(key, None)
                self.history.append(None)
            for block in update.announced:
                self.routes[block.key] = block, update.attributes
                self.history.append(update.attributes.layer2_info.flags)


@asynccontextmanager
async def standing_pe(directory, peer=None, bgp=None, **keys):
    port = free_port()
    with SwitchProcess() as switch:
        section = {"listen": f"127.0.0.1:{port}", "peers": [PEER | (peer or {})], **(bgp or {})}
        keys = settings(switch={"address": switch.address}, bgp=section, **keys)
        with controller(directory, keys) as running:
            pe = StandingPe(running, switch, port)
            await pe.settle()
            try:
                yield pe
            finally:
                for session in pe.sessions:
                    await session.close()
