"""`p4vpls check` on a large file."""

import subprocess
import sys
import time
import timeit
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.carrier import SERVICES, write_config
from benchmarks.result import Result
from controller.config import load_config

A_FEW_SECONDS = 5


def measure(share: float) -> Iterator[Result]:
    services = round(SERVICES * share)
    with TemporaryDirectory() as directory:
        path, start = write_config(Path(directory), services), time.monotonic()
        command = [sys.executable, "-m", "controller", "check", str(path)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        seconds, loading = time.monotonic() - start, _time_loading(path)
    yield Result(
        "check",
        f"{services:,} services in {seconds:.2f} s; loading the file takes {loading:.2f} s",
        "linear in its size, and a few seconds",
        seconds < A_FEW_SECONDS,
        loading / services,
    )


def _time_loading(path: Path) -> float:
    """Apart from Python's start-up, which would hide how it grows."""
    return min(timeit.repeat(lambda: load_config(path), number=1, repeat=3))
