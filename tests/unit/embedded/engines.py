"""The embedded switch as a process, with either engine."""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from tests.support.waiting import wait_until


class RunningSwitch(NamedTuple):
    process: subprocess.Popen
    address: str
    log: Path

    def lines(self, *words):
        """Those of its log that have all these words."""
        return [line for line in self.log.read_text().splitlines() if all(w in line for w in words)]

    def wait_for(self, *words, times=1):
        wait_until(lambda: len(self.lines(*words)) >= times, f"the switch to log {words}")


@contextmanager
def running_switch(engine, ports, log):
    command = [sys.executable, "-m", "bmv2_env.embedded", "--listen", "127.0.0.1:0"]
    command += [f"--port={number}={interface}" for number, interface in ports.items()]
    command += ["--engine", engine]
    with (
        log.open("w") as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True) as process,
    ):
        try:
            first_line = process.stdout.readline()
            assert "is listening" in first_line, log.read_text()
            yield RunningSwitch(process, first_line.split()[-1], log)
            assert process.poll() is None, log.read_text()
        finally:
            process.kill()
    assert "Traceback" not in log.read_text()
