"""`p4vpls lab`, as a user types it."""

import json
import os
import re
import signal
import socket
from pathlib import Path

import pytest

from tests.lab.networks.support import SWITCH, edit
from tests.support.waiting import wait_until

SHELL_PYTHON = Path(__file__).parents[3] / ".venv-shell/bin/python"

pytestmark = pytest.mark.apart


def host_state():
    return socket.if_nameindex(), Path("/proc/self/mountinfo").read_text()


def test_up_exec_show_down(terminal):
    before = host_state()
    assert SWITCH in terminal.run("lab", "up", "--switch", SWITCH)
    assert host_state() == before

    assert "1 received" in terminal.run("lab", "exec", "red1", "ping", "-c1", "-w20", "10.0.0.3")
    wires = json.loads(terminal.run("lab", "show", "pe2", "pseudowires", "--json"))
    assert [wire["state"] for wire in wires] == ["up"] * 4

    assert terminal.run("lab", "exec", "p", "--", "echo", "$HOME; *", "--") == "$HOME; * --\n"
    assert terminal.run("lab", "exec", "p", "pwd", "-P") == f"{terminal.directory}\n"
    assert terminal.run("lab", "exec", "red1", "ls", "/sys/class/net").split() == ["eth0", "lo"]
    terminal.run("lab", "exec", "p", "sh", "-c", "exit 7", status=7)
    assert "no node 'pe9'" in terminal.run("lab", "exec", "pe9", "true", status=1)
    assert "already running" in terminal.run("lab", "up", "--switch", SWITCH, status=1)

    terminal.run("lab", "exec", "red1", "sh", "-c", "setsid sleep infinity >/dev/null 2>&1 &")
    assert terminal.processes()
    terminal.run("lab", "down")
    assert (terminal.processes(), terminal.labs()) == ({}, [])
    assert "no lab named 'default' is running" in terminal.run("lab", "down", status=1)


def test_two_labs_run_side_by_side(terminal, small_topology):
    for name in ("one", "two"):
        terminal.run("lab", "up", "--name", name, "--switch", SWITCH, small_topology)
    terminal.run("lab", "down", "--name", "one")
    assert terminal.labs() == ["two"]
    terminal.run("lab", "exec", "--name", "two", "left", "ping", "-c1", "-w20", "10.0.0.2")
    summary = terminal.run("lab", "show", "--name", "two", "p", "summary", "--json")
    assert json.loads(summary)["switch"] == "ready"


def test_ctrl_c_is_left_to_the_command(terminal, small_topology):
    terminal.run("lab", "up", "--switch", SWITCH, small_topology)
    script = "trap 'exit 5' INT; echo waiting; while :; do sleep 0.1; done"
    with terminal.start("lab", "exec", "left", "sh", "-c", script, process_group=0) as command:
        assert command.stdout.readline() == "waiting\n"
        os.killpg(command.pid, signal.SIGINT)
        assert command.wait() == 5


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=str)
def test_nothing_outlives_the_owner(terminal, small_topology, number):
    edit(small_topology, "p.yaml}", "p.yaml, pseudowires: 1}")  # keeps `up` waiting
    before = host_state()
    with terminal.start("lab", "up", "--switch", SWITCH, small_topology) as owner:
        assert "Starting" in owner.stdout.readline()
        # The host's, the lab's own, and one for each of three nodes.
        assert len(set(terminal.processes().values())) == 5
        owner.send_signal(number)
        assert owner.wait() != 0
        assert "Traceback" not in owner.stderr.read()
    wait_until(lambda: not terminal.processes(), "the lab's processes to end")
    assert not terminal.labs()
    assert host_state() == before


def test_a_lab_killed_outright_leaves_its_name_free(terminal, small_topology):
    terminal.run("lab", "up", "--switch", SWITCH, small_topology)
    (leader,) = {os.getsid(pid) for pid in terminal.processes()}
    os.kill(leader, signal.SIGKILL)
    wait_until(lambda: not terminal.processes(), "the lab's processes to end")
    assert "The lab is up" in terminal.run("lab", "up", "--switch", SWITCH, small_topology)


def test_a_wrong_configuration_is_shown_and_the_lab_removed(terminal, small_topology):
    edit(small_topology.with_name("p.yaml"), "192.0.2.10", "nonsense")
    output = terminal.run("lab", "up", "--switch", SWITCH, small_topology, status=1)
    assert "the controller of p ended" in output
    assert "p.yaml:2:" in output
    assert (terminal.processes(), terminal.labs()) == ({}, [])


def test_a_name_cannot_be_a_path(terminal):
    assert "is not a lab name" in terminal.run("lab", "down", "--name", "../other", status=1)


def test_the_shell_needs_an_interpreter_that_has_it(terminal):
    assert "has no p4runtime-shell" in terminal.run("lab", "shell", status=1)
    assert "cannot run absent" in terminal.run("lab", "shell", "--python", "absent", status=1)


def test_the_shell_reads_a_lab_that_lasts_as_long_as_it_does(terminal):
    assert SHELL_PYTHON.exists(), "p4runtime-shell is not installed; `make test` installs it"
    terminal.environment["IPYTHONDIR"] = str(terminal.directory)
    read = "print('entries:', sum(len(list(table_entry[t.name].read())) for t in tables))"
    with terminal.start("lab", "shell", "pe2", "--switch", SWITCH, "--python", SHELL_PYTHON) as sh:
        stdout, stderr = sh.communicate(f"{read}\nexit\n")
    assert sh.returncode == 0, stdout + stderr
    assert re.search(r"entries: [1-9]", stdout), stdout
    assert (terminal.processes(), terminal.labs()) == ({}, [])
