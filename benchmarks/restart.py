"""The real daemon, started against a switch that is full."""

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, TypeVar

from benchmarks.carrier import MACS_PER_SERVICE, REMOTE_SITES
from benchmarks.feeder import END_OF_RIB, HOLD_TIME, Feeder
from benchmarks.processes import MEGABYTE, resident_bytes
from benchmarks.result import Result
from benchmarks.rig import PATIENCE
from bmv2_env.errors import LabError
from controller.errors import UserError
from controller.management.client import ask

T = TypeVar("T")

MOST_MEGABYTES = 1000
PROMPT = 0.25  # seconds
WATCH = 2 * HOLD_TIME


def measure(path: Path, services: int, updates: bytes) -> list[Result]:
    def summary() -> Any:
        return ask(path.with_name("state"), show="summary")

    def is_adopted() -> bool:
        now = summary()
        return bool(
            now["routes"] == pseudowires == now["pseudowires_up"] and not now["pending_writes"]
        )

    pseudowires, macs = services * len(REMOTE_SITES), services * MACS_PER_SERVICE
    start, command = time.monotonic(), [sys.executable, "-m", "controller", "run", str(path)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as daemon:
        try:
            with closing(_wait(Feeder)) as feeder:
                feeder.send(updates + END_OF_RIB)
                _wait(is_adopted)
                seconds = time.monotonic() - start
                time.sleep(WATCH)
                asked = time.monotonic()
                found = summary()
                answer, silence, is_up = (
                    time.monotonic() - asked,
                    feeder.longest_silence,
                    feeder.is_up,
                )
                megabytes = resident_bytes(daemon.pid, peak=True) / MEGABYTE
        finally:
            daemon.kill()
    return [
        Result(
            "memory",
            f"{megabytes:,.0f} MB at the peak, with {services:,} services, {pseudowires:,} "
            f"pseudowires and {found['macs']:,} MACs",
            "under 1 GB",
            megabytes < MOST_MEGABYTES and found["macs"] == macs,
            megabytes / services,
        ),
        Result(
            "restart",
            f"all adopted after {seconds:.1f} s, with {found['writes']} writes",
            "no rewrites",
            found["writes"] == 0 and found["macs"] == macs,
            seconds / services,
        ),
        Result(
            "keepalives",
            f"the longest silence was {silence:.2f} s",
            f"never late at a hold time of {HOLD_TIME} s",
            is_up and silence < HOLD_TIME,
        ),
        Result("show summary", f"{answer * 1000:.0f} ms", "prompt", answer < PROMPT),
    ]


def _wait(attempt: Callable[[], T]) -> T:
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        with suppress(OSError, UserError):
            if result := attempt():
                return result
        time.sleep(0.2)
    raise LabError("the restarted controller never came to rest")
