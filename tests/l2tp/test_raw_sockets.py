import subprocess
import sys
from pathlib import Path

import pytest

from bmv2_env.errors import LabError
from bmv2_env.netns import isolated
from bmv2_env.programs import find

PROGRAM = [sys.executable, "-m", "tests.l2tp.raw_sockets"]


def run(command):
    try:
        command = isolated(command)
    except LabError as error:
        pytest.skip(str(error))
    return subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])


def test_a_session_over_raw_sockets_with_an_address_that_appears_late():
    done = run(PROGRAM)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_missing_capability_is_named():
    done = run([find("setpriv"), "--bounding-set=-net_raw", "--inh-caps=-net_raw", *PROGRAM])
    assert "run as root, or with CAP_NET_RAW" in done.stderr.splitlines()[-1]
