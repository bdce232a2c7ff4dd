"""From the start of the switch to the first frame that it forwards."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.frame_stream import LARGEST_FRAME, open_cable
from benchmarks.kernel.contest import Contest
from benchmarks.kernel.entries import Entries, compile_entries
from benchmarks.kernel.network import (
    CORE_PORT,
    HERE,
    THERE,
    Circuit,
    Member,
    customer_frame,
    in_pseudowire,
    stations,
)
from benchmarks.kernel.row import Row
from benchmarks.kernel.switches import pipeline, program, running
from benchmarks.kernel.testbed import cabled, far_end
from bmv2_env.errors import LabError

ROUNDS = 3
CIRCUIT_PORT = 2
LOCAL, REMOTE = stations(0xAA, range(2))


class Start(NamedTuple):
    """In seconds."""

    total: float
    listening: float
    push: float


def start(contest: Contest) -> Iterator[Row]:
    service = [Member(Circuit(CIRCUIT_PORT), [LOCAL]), Member(None, [REMOTE])]
    entries = compile_entries(pipeline(), HERE, [service])
    with TemporaryDirectory(prefix="p4vpls-bench-") as scratch:
        caches: list[Path] = []

        def cold() -> Start:
            caches.append(Path(scratch, str(len(caches))))
            return _time(contest.engine, entries, caches[-1])

        def cached() -> Start:
            if not caches:
                cold()
            return _time(contest.engine, entries, caches[-1])

        samples = contest.run({"cold": cold, "cached": cached}, ROUNDS)
    for name, most in ("cold", 5), ("cached", 2):
        total, listening, push = map(median, zip(*samples[name], strict=True))
        yield Row(
            f"From start to forwarding, {name}",
            f"{total:.2f} s",
            target=f"Under {most} s",
            met=total < most,
            notes=f"{listening:.2f} s until it listens, and {push:.2f} s to take the pipeline",
        )


def _time(engine: str, entries: Entries, cache_home: Path) -> Start:
    ports, frame = [CORE_PORT, CIRCUIT_PORT], customer_frame(REMOTE, LOCAL)
    with ExitStack() as stack:
        namespace = cabled(stack, ports)
        with namespace.entered():
            core, circuit = (stack.enter_context(open_cable(far_end(port))) for port in ports)
        started = time.monotonic()
        address = stack.enter_context(running(engine, namespace, ports, cache_home))
        listening = time.monotonic() - started
        push = program(address, entries).push
        circuit.send(frame)
        try:
            arrived = core.recv(LARGEST_FRAME)
        except BlockingIOError:
            raise LabError("the first frame did not arrive") from None
        total = time.monotonic() - started
        if arrived != in_pseudowire(frame, THERE):
            raise LabError(f"the first frame arrived as {arrived.hex()}")
        return Start(total, listening, push)
