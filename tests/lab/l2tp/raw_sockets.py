"""Two endpoints on raw sockets. Runs as a program, in a network namespace of its own."""

import asyncio
import socket
import subprocess
from ipaddress import IPv4Address

from bmv2_env.programs import find
from l2tp import Endpoint, EndpointConfig
from tests.support.waiting import eventually
from tests.unit.l2tp.network import AT_A, AT_B, ETHERNET, A, Recorder, assert_paired

LATE = IPv4Address("192.0.2.2")


async def main():
    at_a, at_b = Recorder(), Recorder()
    a = Endpoint(EndpointConfig(A, secret="s", retransmit_time=0.1), at_a)
    b = Endpoint(EndpointConfig(LATE, secret="s", retransmit_time=0.1), at_b)
    for endpoint, peer, forwarders in (a, LATE, AT_A), (b, A, AT_B):
        endpoint.offer(peer, forwarders, ETHERNET)
        endpoint.set_peers(frozenset({peer}))
        await endpoint.start()
    command = [find("ip"), "address", "add", f"{LATE}/32", "dev", "lo"]
    await asyncio.to_thread(subprocess.run, command, check=True)
    with socket.socket(socket.AF_INET, socket.SOCK_RAW, 115) as data:
        data.bind((str(LATE), 0))
        data.sendto(b"\0\0\0\1 a customer's frame", (str(A), 0))
    await eventually(lambda: at_a[AT_A].session and at_b[AT_B].session)
    assert_paired(at_a[AT_A], at_b[AT_B])
    await b.stop()
    await eventually(lambda: not at_a[AT_A].session)
    assert "closed by the peer: shutting down (result 6)" in at_a.faults
    await b.start()
    await eventually(lambda: at_a[AT_A].session and b.connections()[0].sessions)
    await a.stop()
    await b.stop()


if __name__ == "__main__":
    asyncio.run(main())
