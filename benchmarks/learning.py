"""What MAC learning costs, from real frames' digests to accepted writes."""

import asyncio
import socket
import time
from statistics import median
from typing import NamedTuple

from finsy.proto import p4r

from benchmarks.carrier import MACS_PER_SERVICE, circuit_of
from benchmarks.result import Result
from benchmarks.rig import CUSTOMER, Rig

BURST = 20_000
WINDOW = 500  # frames whose digests are still to come; bmv2 drops what its queues cannot hold
SINGLES = 50
SAMPLE_REQUESTS = 40
_SERVICES_ON_THE_PORT = 1000
_KNOWN = 0x020000000000  # the destination of every frame, so that none is flooded


class Burst(NamedTuple):
    macs: int
    seconds: float


def frame_from(service: int, source: int) -> bytes:
    tag = b"\x81\x00" + circuit_of(service)[1].to_bytes(2)
    return (_KNOWN.to_bytes(6) + source.to_bytes(6) + tag + b"\x88\xb5").ljust(60, b"\0")


def customer_port() -> socket.socket:
    customer = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    customer.bind((CUSTOMER, 0))
    return customer


async def burst(rig: Rig, share: float) -> Burst:
    table, count = rig.edge.learning.table, round(BURST * share)
    services = min(_SERVICES_ON_THE_PORT, len(rig.edge.services))
    with customer_port() as customer:

        async def send(frames: list[bytes]) -> float:
            known, rig.digest_times = len(table), []
            for sent, frame in enumerate(frames):
                while sent - len(rig.digest_times) > WINDOW:  # noqa: ASYNC110 - no event tells
                    await asyncio.sleep(0.001)
                customer.send(frame)
            return await rig.until(lambda: len(table) == known + len(frames)) - rig.digest_times[0]

        await send([frame_from(service, _KNOWN) for service in range(services)])
        return Burst(
            count, await send([frame_from(n % services, _KNOWN + 1 + n) for n in range(count)])
        )


def compare_burst(burst: Burst, sample: list[p4r.WriteRequest], replayed: float) -> Result:
    ours = 2 * burst.macs / burst.seconds
    switch = sum(len(each.updates) for each in sample) / replayed
    return Result(
        "MAC burst",
        f"{burst.macs:,} MACs at {ours:,.0f} writes/s, {ours / switch:.2f} of the switch's own "
        f"{switch:,.0f}/s",
        "half the switch's rate",
        ours >= switch / 2,
        burst.seconds / burst.macs,
    )


async def singles(rig: Rig) -> Result:
    delays = []
    with customer_port() as customer:
        for number in range(SINGLES):
            rig.digest_times = []
            customer.send(frame_from(number, _KNOWN + 2**32 + number))
            written = await rig.until(lambda: rig.digest_times)
            delays.append(written - rig.digest_times[-1])
    delay = median(delays)
    return Result("one MAC", f"{delay * 1000:.1f} ms at the median", "10 ms", delay <= 0.01)


async def fill(rig: Rig) -> list[p4r.WriteRequest]:
    """Fills the table as if from digests. Returns some full batches of its writes."""
    learning, sample = rig.edge.learning, list[p4r.WriteRequest]()
    for service in rig.edge.bridges:
        ports = list(service.logical_ports.values())
        assert service.vsi_id
        for number in range(MACS_PER_SERVICE - learning.table.count(service.vsi_id)):
            source = service.vsi_id, 0, _KNOWN + 2**33 + number, ports[number % len(ports)]
            learning.learn(source, time.monotonic())
        if rig.edge.reconciler.pending >= SAMPLE_REQUESTS * 1000 or service is rig.edge.bridges[-1]:
            with rig.recording() as requests:
                await rig.until(lambda: True)
            sample = sample or requests
    return sample
