"""Peers that stop reading, and paths that go silent."""

import asyncio
import ctypes
import socket
import struct
from contextlib import suppress

from tests.support import bgp_bytes as wire
from tests.support.bgp_values import attributes, block

KEEPALIVE = wire.message(wire.KEEPALIVE)
REFRESH_CAPABILITY = bytes.fromhex("02 00")
# One TLV, as checking a thousand small ones would stall the loop that sends a peer's keepalives.
LONG_TLV = struct.pack("!BH3897x", 200, 8 * 3897)
_SO_ATTACH_FILTER, _SO_DETACH_FILTER = 26, 27


def flood(speaker, count=100):
    """By default far more than a `RawPeer`'s kernel takes, and less than our own does."""
    for site in range(100, 100 + count):
        speaker.announce(block(site, tlvs=LONG_TLV), attributes())


async def keep_alive(send, interval):
    with suppress(OSError):
        while True:
            await asyncio.sleep(interval)
            send(KEEPALIVE)


class RawPeer:
    """Has a small receive buffer, and reads from it only when told to."""

    def __init__(self, source):
        self.socket = socket.socket()
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        self.socket.setblocking(False)
        self.socket.bind((source, 0))
        self._loop = asyncio.get_running_loop()

    async def come_up(self, speaker, hold_time, *capabilities):
        await self._loop.sock_connect(self.socket, (str(speaker.config.listen[0]), speaker.port))
        offered = wire.capabilities(*capabilities)
        self.send(wire.open_message(hold_time=hold_time, capabilities=offered), KEEPALIVE)

    def send(self, *messages):
        self.socket.sendall(b"".join(messages))

    async def receive(self):
        header = await self._read(19)
        return header + await self._read(int.from_bytes(header[16:18]) - 19)

    async def next_of(self, kind):
        while (message := await self.receive())[18] != kind:
            pass
        return message

    async def drain(self):
        with suppress(OSError, EOFError):
            while True:
                await self.receive()
                await asyncio.sleep(0)

    def deafen(self):
        """Its kernel drops whatever arrives, unacknowledged."""
        drop_all = ctypes.create_string_buffer(struct.pack("HBBI", 0x06, 0, 0, 0))
        program = struct.pack("HP", 1, ctypes.addressof(drop_all))
        self.socket.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)

    def hear(self):
        self.socket.setsockopt(socket.SOL_SOCKET, _SO_DETACH_FILTER, 0)

    @property
    def is_reset(self):
        closed = 7
        return self.socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 1)[0] == closed

    async def _read(self, size):
        data = b""
        while len(data) < size:
            if not (more := await self._loop.sock_recv(self.socket, size - len(data))):
                raise EOFError
            data += more
        return data


class Proxy:
    """Carries TCP connections to a speaker. While `swallowing`, it reads and passes on nothing."""

    def __init__(self, speaker, source):
        self.swallowing = False
        self._target, self._source = (str(speaker.config.listen[0]), speaker.port), (source, 0)

    async def serve(self, reader, writer):
        far_reader, far_writer = await asyncio.open_connection(
            *self._target, local_addr=self._source
        )
        try:
            await asyncio.gather(self._carry(reader, far_writer), self._carry(far_reader, writer))
        finally:
            writer.close()
            far_writer.close()

    async def _carry(self, reader, writer):
        with suppress(OSError):
            while data := await reader.read(4096):
                if not self.swallowing:
                    writer.write(data)
        if not self.swallowing:
            writer.close()
