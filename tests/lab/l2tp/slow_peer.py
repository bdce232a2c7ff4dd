"""A peer on a raw socket that acknowledges too little. Runs in a network namespace of its own."""

import asyncio
import socket
import sys

from l2tp import Endpoint, EndpointConfig, Offer
from tests.support.waiting import DEADLINE, eventually
from tests.unit.l2tp.network import AT_A, PASSIVE, A, B, Recorder
from tests.unit.l2tp.script import (
    HELLO,
    ICCN,
    ICRP,
    ICRQ,
    INTRODUCTION,
    REQUEST,
    SCCRP,
    SCCRQ,
    packet,
    read,
)


class RawPeer:
    def __init__(self, sock):
        self.socket, self.connection, self.ns = sock, 0, 0

    def send(self, kind, avps, nr):
        self.socket.sendto(packet(kind, avps, b"", self.connection, self.ns, nr), (str(A), 0))
        self.ns += 1

    async def next_of(self, kind):
        while True:
            datagram = await asyncio.get_running_loop().sock_recv(self.socket, 4096)
            if (sent := read(datagram[20:])).kind == kind:
                return sent

    async def call(self):
        """Returns the Nr that acknowledges all so far."""
        self.connection = int.from_bytes((await self.next_of(SCCRQ)).avps[61])
        self.send(SCCRP, INTRODUCTION, 1)
        self.send(ICRQ, REQUEST, 2)
        reply = await self.next_of(ICRP)
        self.send(ICCN, {63: REQUEST[63], 64: reply.avps[63]}, reply.ns + 1)
        return reply.ns + 1


async def main(acknowledges):
    events = Recorder()
    endpoint = Endpoint(EndpointConfig(A, retransmit_time=0.5, retransmits=2), events)
    endpoint.set_peers(frozenset({B}))
    endpoint.offer(B, AT_A, PASSIVE)
    with socket.socket(socket.AF_INET, socket.SOCK_RAW, 115) as sock:
        sock.bind((str(B), 0))
        sock.setblocking(False)
        peer = RawPeer(sock)
        await endpoint.start()
        async with asyncio.timeout(DEADLINE):
            nr = await peer.call()
            await eventually(lambda: events[AT_A].session)
            while events[AT_A].session:
                for active in (False, True) * (250 if acknowledges else 1):
                    endpoint.offer(B, AT_A, Offer(5, 1500, active=active, initiates=False))
                nr += acknowledges
                peer.send(HELLO, {}, nr)
                await asyncio.sleep(0.02)
                assert nr < 200, "the queue is still growing"
        print(events.faults[-1])
        await endpoint.stop()


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1])))
