"""What MAC learning costs, from real frames' digests to accepted writes."""

import asyncio
import itertools
import socket
import time
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from finsy.proto import p4r

from benchmarks.carrier import MACS_PER_SERVICE, circuit_of
from benchmarks.result import Result
from benchmarks.rig import CUSTOMER, Rig

BURST = 20_000
WINDOW = 500  # frames whose digests are still to come; bmv2 drops what its queues cannot hold
SAFE_FRAME_RATE = 4000
SINGLES = 50
SAMPLE_REQUESTS = 40
_SERVICES_ON_THE_PORT = 1000
KNOWN = 0x020000000000  # the destination of every frame, so that none is flooded
_fresh_macs = itertools.count(KNOWN + 2**33)


class Burst(NamedTuple):
    macs: int
    from_digests: float  # seconds
    from_frames: float


def frame_from(service: int, source: int) -> bytes:
    tag = b"\x81\x00" + circuit_of(service)[1].to_bytes(2)
    return (KNOWN.to_bytes(6) + source.to_bytes(6) + tag + b"\x88\xb5").ljust(60, b"\0")


def customer_port() -> socket.socket:
    customer = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    customer.bind((CUSTOMER, 0))
    return customer


async def burst(rig: Rig, share: float) -> Burst:
    count, services = round(BURST * share), min(_SERVICES_ON_THE_PORT, len(rig.edge.services))
    frames = (frame_from(n % services, KNOWN + 1 + n) for n in itertools.count())
    live, lead, backlog = (list(itertools.islice(frames, n)) for n in (count, 4 * WINDOW, count))
    with customer_port() as customer:
        await _learn(rig, customer, [frame_from(service, KNOWN) for service in range(services)])
        from_frames = await _learn(rig, customer, live)
        return Burst(count, await _learn(rig, customer, lead, backlog), from_frames)


async def _learn(
    rig: Rig, customer: socket.socket, frames: list[bytes], backlog: Sequence[bytes] = ()
) -> float:
    """The seconds from the first digest to the last write. With a `backlog`, the controller is held
    while the switch makes digests of it, and the time counts from when it is let go."""
    table = rig.edge.fdb.table
    wanted, rig.digest_times = len(table) + len(frames) + len(backlog), []
    for sent, frame in enumerate(frames):
        while sent - len(rig.digest_times) > WINDOW:  # noqa: ASYNC110 - no event tells
            await asyncio.sleep(0.001)
        customer.send(frame)
    _send_slowly(customer, backlog)
    let_go = time.monotonic()
    end = await rig.until(lambda: len(table) == wanted)
    return end - (let_go if backlog else rig.digest_times[0])


def _send_slowly(customer: socket.socket, frames: Sequence[bytes]) -> None:
    for first in range(0, len(frames), WINDOW):
        for frame in frames[first : first + WINDOW]:
            customer.send(frame)
        time.sleep(WINDOW / SAFE_FRAME_RATE)


def compare_burst(burst: Burst, sample: list[p4r.WriteRequest], replayed: float) -> Result:
    ours, with_frames = (2 * burst.macs / each for each in (burst.from_digests, burst.from_frames))
    switch = sum(len(each.updates) for each in sample) / replayed
    return Result(
        "MAC burst",
        f"{burst.macs:,} digests at {ours:,.0f} writes/s, {ours / switch:.2f} of the switch's own "
        f"{switch:,.0f}/s; {with_frames / switch:.2f} while it also handles their frames",
        "0.6 of the switch's rate",
        ours >= 0.6 * switch,
        burst.from_digests / burst.macs,
    )


async def singles(rig: Rig) -> Result:
    delays = []
    with customer_port() as customer:
        for number in range(SINGLES):
            rig.digest_times = []
            customer.send(frame_from(number, KNOWN + 2**32 + number))
            written = await rig.until(lambda: rig.digest_times)
            delays.append(written - rig.digest_times[-1])
    delay = median(delays)
    return Result("one MAC", f"{delay * 1000:.1f} ms at the median", "10 ms", delay <= 0.01)


async def fill(rig: Rig) -> list[p4r.WriteRequest]:
    """Fills the table as if from digests. Returns some full batches of its writes."""
    learning, sample = rig.edge.fdb, list[p4r.WriteRequest]()
    bridges = [each.members for each in rig.edge.services.values()]
    for service in bridges:
        ports = list(service.logical_ports.values())
        assert service.vsi_id
        for number in range(MACS_PER_SERVICE - learning.table.count(service.vsi_id)):
            source = service.vsi_id, 0, next(_fresh_macs), ports[number % len(ports)]
            learning.learn(source, time.monotonic())
        if rig.edge.reconciler.pending >= SAMPLE_REQUESTS * 1000 or service is bridges[-1]:
            with rig.recording() as requests:
                await rig.until(lambda: True)
            sample = sample or requests
    return sample
