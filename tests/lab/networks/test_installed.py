"""The wheel, installed in a fresh environment outside the checkout, and run without privileges."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from bmv2_env.netns import isolated
from tests.support.switches import SWITCH, require_kernel_engine

CHECKOUT = Path(__file__).parents[3]
NOBODY = 65534
AS_ORDINARY_USER = (
    ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]
    if os.geteuid() == 0
    else []
)

pytestmark = [
    pytest.mark.timeout(600),  # the first test downloads the dependencies
    pytest.mark.xdist_group("installed"),
]


def interpreter_for_everyone():
    """Root's own Python may be in a directory that nobody else can enter."""
    check = "import sys, venv; assert sys.version_info >= (3, 11)"
    for python in (Path(sys.executable).resolve(), "/usr/bin/python3"):
        trial = subprocess.run([*AS_ORDINARY_USER, "env", python, "-c", check], capture_output=True)
        if trial.returncode == 0:
            return python
    return None


@pytest.fixture(scope="module")
def p4vpls():
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        directory.chmod(0o755)

        def run(*command):
            subprocess.run(command, cwd=directory, check=True, umask=0o022)

        run(sys.executable, "-m", "build", "--wheel", "--outdir", ".", CHECKOUT)
        run(interpreter_for_everyone() or sys.executable, "-m", "venv", "--without-pip", "venv")
        (wheel,) = directory.glob("*.whl")
        run(sys.executable, "-m", "pip", "--python", "venv/bin/python", "install", "--quiet", wheel)
        yield directory / "venv/bin/p4vpls"


def test_the_demo_passes_on_the_python_engine(terminal, p4vpls):
    terminal.p4vpls = [p4vpls]
    output = terminal.run("demo", "--engine", "python")
    assert "with the python engine.\n\n" in output
    assert "All 4 steps passed" in output


def test_two_linux_servers_become_pes_on_the_kernel_engine(p4vpls):
    require_kernel_engine()
    if interpreter_for_everyone() is None:
        pytest.skip("no Python here can be run by an ordinary user")
    tests = [sys.executable, "-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider"]
    result = subprocess.run(
        isolated([*tests, str(CHECKOUT / "tests/lab/docs/on_linux_servers.py")]),
        env=os.environ | {"P4VPLS_TEST_VENV": str(p4vpls.parents[1])},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr


def test_an_ordinary_user_gets_a_user_namespace(terminal, p4vpls):
    if interpreter_for_everyone() is None:
        pytest.skip("no Python here can be run by an ordinary user")
    if subprocess.run(
        [*AS_ORDINARY_USER, "unshare", "--map-root-user", "--net", "true"]
    ).returncode:
        pytest.skip("this kernel gives an ordinary user no namespaces")
    user = os.geteuid() or NOBODY
    os.chown(terminal.directory, user, -1)
    terminal.p4vpls = [*AS_ORDINARY_USER, p4vpls]

    output = terminal.run("demo", "--switch", SWITCH)
    assert "All 4 steps passed" in output
    if SWITCH == "embedded":
        assert "python engine.\nThat is because the kernel engine needs root" in output
        assert "user namespace" in terminal.run("demo", "--engine", "kernel", status=1)

    terminal.run("lab", "up", "--switch", SWITCH)
    uid_map = terminal.run("lab", "exec", "blue1", "cat", "/proc/self/uid_map")
    assert uid_map.split() == ["0", str(user), "1"]
    terminal.run("lab", "down")
    assert (terminal.processes(), terminal.labs()) == ({}, [])
