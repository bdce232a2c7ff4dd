"""`p4vpls check` on a large file."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.carrier import SERVICES, write_config
from benchmarks.result import Result

A_FEW_SECONDS = 5


def measure(share: float) -> Iterator[Result]:
    services = round(SERVICES * share)
    start_up, seconds = (min(_check(each) for _ in range(3)) for each in (1, services))
    yield Result(
        "check",
        f"{services:,} services in {seconds:.2f} s, of which {start_up:.2f} s is start-up",
        "linear in its size, and a few seconds",
        seconds < A_FEW_SECONDS,
        (seconds - start_up) / services,
    )


def _check(services: int) -> float:
    with TemporaryDirectory() as directory:
        path = write_config(Path(directory), services)
        start = time.monotonic()
        command = [sys.executable, "-m", "controller", "check", str(path)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return time.monotonic() - start
