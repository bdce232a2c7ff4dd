"""The real daemon as a process, with a BGP session to it."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from benchmarks.feeder import Feeder
from benchmarks.processes import MEGABYTE, resident_bytes
from benchmarks.rig import PATIENCE
from bmv2_env.errors import LabError
from controller.errors import UserError
from controller.management.client import ask

T = TypeVar("T")


@dataclass(frozen=True)
class Daemon:
    config: Path
    pid: int
    feeder: Feeder

    def show(self, what: str) -> Any:
        return ask(self.config.with_name("state"), show=what)

    def megabytes(self, *, peak: bool = False) -> float:
        return resident_bytes(self.pid, peak=peak) / MEGABYTE

    @property
    def longest_pause(self) -> float:
        return float(self.config.with_suffix(".pause").read_text())

    def rest_with(self, routes: int) -> dict[str, Any]:
        """Its summary, once it has that many routes and nothing left to write."""

        def at_rest() -> dict[str, Any]:
            if not self.feeder.is_up:
                raise LabError(f"BGP went down: {self.show('peers')[0]['last_error']}")
            now = self.show("summary")
            is_over = (now["switch"], now["routes"], now["pending_writes"]) == ("ready", routes, 0)
            return now if is_over else {}

        return _wait(at_rest)


@contextmanager
def daemon(config: Path) -> Iterator[Daemon]:
    command = [sys.executable, "-m", "benchmarks.timed_daemon", "run", str(config)]
    with (
        config.with_suffix(".log").open("w") as log,
        subprocess.Popen(command, stderr=log) as process,
    ):
        try:
            with closing(_wait(Feeder)) as feeder:
                yield Daemon(config, process.pid, feeder)
        finally:
            process.kill()


def _wait(attempt: Callable[[], T]) -> T:
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        with suppress(OSError, UserError):
            if result := attempt():
                return result
        time.sleep(0.1)
    raise LabError("the controller never came to rest")
