"""Runs the real bmv2 on veth pairs. The caller must be in a network namespace of its own."""

import subprocess
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from bmv2_env.launch import choose_switch
from tests.interop.equivalence.session import Session
from tests.support.ports import free_port
from tests.support.waiting import DEADLINE


@contextmanager
def bmv2_session(wires, limits):
    address = f"127.0.0.1:{free_port()}"
    interfaces = {port: wire.interface for port, wire in wires.items()}
    command = choose_switch("bmv2").command(address, interfaces)
    command += ["--max-mc-groups", str(limits.groups)]
    command += ["--max-l1-entries", str(limits.l1_entries)]
    command += ["--max-l2-entries", str(limits.l2_entries)]

    def exchange(port, frame):
        wait_until_idle(process)
        wires[port].send(frame)
        return collect()

    def collect():
        wait_until_idle(process)
        return [
            (number, output)
            for number, wire in wires.items()
            for output in iter(lambda wire=wire: wire.receive(timeout=0), None)
        ]

    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            settle = partial(wait_until_idle, process)
            with Session(address, exchange, settle, collect=collect) as session:
                try:
                    yield session
                    wait_until_idle(process)
                except AssertionError as error:
                    answered = [step for step in session.log if "UNAVAILABLE" not in str(step)]
                    error.add_note(f"its last answers: {answered[-2:]}")
                    raise
        finally:
            process.kill()


def wait_until_idle(process):
    """Nothing announces a dropped frame, so wait until all threads sleep and none has run."""
    end = time.monotonic() + DEADLINE
    before = None
    while (now := _threads(process.pid)) != before or any(state != "S" for state, _ in now):
        assert process.poll() is None, "bmv2 crashed"
        assert time.monotonic() < end, "bmv2 never came to rest"
        before = now
        time.sleep(0.002)


def _threads(pid):
    try:
        return [
            (
                (task / "stat").read_text().rpartition(")")[2].split()[0],
                (task / "schedstat").read_text(),
            )
            for task in Path(f"/proc/{pid}/task").iterdir()
        ]
    except (FileNotFoundError, ProcessLookupError):  # a thread ended while we looked
        return [("ended", "")]
