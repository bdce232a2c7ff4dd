"""The two commands that start the switch, as a user runs them."""

import signal
import subprocess
import sys

import pytest
from finsy.proto import p4r

from bmv2_env.netns import isolated
from controller.cli.main import main
from tests.support.switches import require_kernel_engine
from tests.support.waiting import DEADLINE
from tests.unit.embedded.client import connect

MODULE = [sys.executable, "-m", "bmv2_env.embedded"]
SUBCOMMAND = [sys.executable, "-m", "controller", "switch"]
LISTEN = ["--listen", "127.0.0.1:0"]


@pytest.mark.parametrize(
    ("command", "stop"), [(MODULE, signal.SIGTERM), (SUBCOMMAND, signal.SIGINT)]
)
def test_it_serves_until_a_signal_and_then_exits_cleanly(command, stop):
    with subprocess.Popen([*command, *LISTEN], stdout=subprocess.PIPE, text=True) as process:
        try:
            channel, stub = connect(process.stdout.readline().split()[-1])
            with channel:
                assert stub.Capabilities(p4r.CapabilitiesRequest()).p4runtime_api_version
                process.send_signal(stop)
                assert process.wait(DEADLINE) == 0
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "--listen"),
        ([*LISTEN, "--cpu-port", "511"], "port numbers end at 510"),
        ([*LISTEN, "--cpu-port", "cpu"], "not a port number"),
        (["--listen", "9559"], "not HOST:PORT"),
        (["--listen", "127.0.0.1:65536"], "not HOST:PORT"),
        ([*LISTEN, "--port", "a0"], "not N=INTERFACE"),
        ([*LISTEN, "--port", "511=a0"], "port numbers end at 510"),
        ([*LISTEN, "--max-mc-groups", "0"], "not a whole number above 0"),
    ],
)
def test_a_wrong_option_is_named(capsys, options, cause):
    with pytest.raises(SystemExit, match="2"):
        main(["switch", *options])
    assert cause in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ("1=b0", "port 1 is given twice"),
        ("2=a0", "interface a0 is given twice"),
        ("510=b0", "port 510 is the CPU port: choose another, or change --cpu-port"),
    ],
)
def test_a_repeated_port_or_interface_is_refused(capsys, second, cause):
    assert main(["switch", *LISTEN, "--port", "1=a0", "--port", second]) == 1
    assert capsys.readouterr().err == cause + "\n"


def test_an_address_in_use_is_refused(capsys, switch):
    assert main(["switch", "--listen", switch.address]) == 1
    assert capsys.readouterr().err == f"cannot listen on {switch.address}: Address already in use\n"


def test_a_missing_interface_is_named():
    command = isolated([*MODULE, *LISTEN, "--port", "1=absent0"])
    result = subprocess.run(command, capture_output=True, text=True, timeout=DEADLINE)
    assert result.returncode == 1
    assert result.stderr == "cannot open absent0: no interface with this name\n"


@pytest.mark.parametrize(("options", "engine"), [([], "python"), (["--engine=kernel"], "kernel")])
def test_it_says_which_engine_it_runs(options, engine):
    if engine == "kernel":
        require_kernel_engine()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(isolated([*MODULE, *LISTEN, *options]), **pipes) as process:
        listening = process.stdout.readline()
        process.kill()
        assert f"forwarding with the {engine} engine\n" in process.stderr.read()
    assert "is listening" in listening


def test_the_kernel_engine_never_falls_back():
    require_kernel_engine()
    command = isolated(["env", "PATH=/absent", *SUBCOMMAND, *LISTEN, "--engine=kernel"])
    result = subprocess.run(command, capture_output=True, text=True, timeout=DEADLINE)
    assert (result.returncode, result.stdout) == (1, "")
    assert "clang" in result.stderr
    assert "Traceback" not in result.stderr
