"""The far end of a BGP connection, which does only what a test tells it to."""

import asyncio
from contextlib import suppress

from tests.support import bgp_bytes as wire
from tests.support.waiting import DEADLINE


class ScriptedPeer:
    def __init__(self, reader, writer):
        self.reader = reader
        self.writer = writer

    def send(self, *messages):
        self.writer.write(b"".join(messages))

    async def receive(self):
        """The next whole message."""
        async with asyncio.timeout(DEADLINE):
            header = await self.reader.readexactly(19)
            return header + await self.reader.readexactly(int.from_bytes(header[16:18]) - 19)

    async def expect(self, kind):
        """The next message, which must be of this type. Passes over other keepalives."""
        async with asyncio.timeout(DEADLINE):
            while (message := await self.receive())[18] != kind:
                assert message[18] == wire.KEEPALIVE, f"wanted type {kind}, got {message.hex()}"
        return message

    async def exchange_opens(self, **open_fields):
        """Leaves the speaker in OpenConfirm."""
        await self.expect(wire.OPEN)
        self.send(wire.open_message(**open_fields))
        await self.expect(wire.KEEPALIVE)

    async def confirm(self):
        """Establishes the session, and returns the UPDATEs that come before End-of-RIB."""
        self.send(wire.message(wire.KEEPALIVE))
        return await self.updates_until(wire.END_OF_RIB)

    async def come_up(self, *capabilities, **open_fields):
        """Establishes the session without reading any UPDATE. Returns the speaker's OPEN."""
        theirs = await self.expect(wire.OPEN)
        ours = wire.open_message(capabilities=wire.capabilities(*capabilities), **open_fields)
        self.send(ours, wire.message(wire.KEEPALIVE))
        await self.expect(wire.KEEPALIVE)
        return theirs

    async def establish(self, **open_fields):
        await self.exchange_opens(**open_fields)
        return await self.confirm()

    async def updates_until(self, marker):
        """The UPDATEs that come before this one."""
        updates = []
        while (update := await self.expect(wire.UPDATE)) != marker:
            updates.append(update)
        return updates

    async def notification(self):
        """The code, subcode and data of the NOTIFICATION with which the speaker hangs up."""
        async with asyncio.timeout(DEADLINE):
            while (message := await self.receive())[18] != wire.NOTIFICATION:
                pass
            assert await self.reader.read() == b""
        await self.close()
        return message[19], message[20], message[21:]

    async def close(self):
        self.writer.transport.abort()
        with suppress(OSError):
            await self.writer.wait_closed()
