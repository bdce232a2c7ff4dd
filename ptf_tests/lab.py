"""A switch and its cables in a namespace of their own, which ends with the tests."""

import os
import socket
import subprocess
import sys
import time
from tempfile import TemporaryFile

from bmv2_env.errors import LabError
from bmv2_env.launch import Switch
from bmv2_env.netns import isolated
from bmv2_env.programs import find
from bmv2_env.veth import create_pair
from ptf_tests.target import Target

LISTEN = ("127.0.0.1", 9559)
MTU = 9500  # above every limit under test, so that it is never a cable that drops a frame
START_TIMEOUT = 60
LAST_LINES = 20  # of its output, shown for a switch that fails

# Both ends of the range under the CPU port, and numbers such as a Tofino has. Port 0 is also where
# v1model sends a frame that was given no port.
PORTS = (128, 509, 0, 136)
TARGET = Target("{}:{}".format(*LISTEN), {port: f"test{port}" for port in PORTS})


def around(command, switch):
    """Wraps a command so that `TARGET` exists while it runs."""
    wrapped = isolated(
        [sys.executable, "-m", __name__, switch.program or "", switch.engine, *command]
    )
    return [find("setpriv"), "--pdeathsig", "KILL", *wrapped]


def _run_inside(switch, command):
    """Runs as pid 1 of the namespace, so the switch and cables go when this returns."""
    switch_ends = {port: f"switch{port}" for port in PORTS}
    for port in PORTS:
        create_pair(switch_ends[port], TARGET.interfaces[port], MTU)
    with TemporaryFile("a+", errors="replace") as output:
        start = switch.command(TARGET.address, switch_ends)
        server = subprocess.Popen(start, stdout=output, stderr=output)
        try:
            _wait_until_listening(server, switch)
            return _wait_for_tests(subprocess.Popen(command), server, switch)
        except LabError as error:
            output.seek(0)
            raise LabError("".join([f"{error}\n", *output.readlines()[-LAST_LINES:]])) from None


def _wait_for_tests(tests, server, switch):
    while True:
        pid, status = os.wait()
        code = os.waitstatus_to_exitcode(status)
        if pid == tests.pid:
            return code
        if pid == server.pid:
            raise LabError(f"{switch} ended during the tests, with status {code}")


def _wait_until_listening(server, switch):
    deadline = time.monotonic() + START_TIMEOUT
    while server.poll() is None:
        with socket.socket() as probe:
            if probe.connect_ex(LISTEN) == 0:
                return
        if time.monotonic() > deadline:
            raise LabError(f"{switch} is not listening after {START_TIMEOUT} seconds")
        time.sleep(0.05)
    raise LabError(f"{switch} did not start: it ended with status {server.returncode}")


if __name__ == "__main__":
    try:
        sys.exit(_run_inside(Switch(sys.argv[1] or None, sys.argv[2]), sys.argv[3:]))
    except LabError as error:
        sys.exit(str(error))
