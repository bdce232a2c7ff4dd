import subprocess
import sys
from pathlib import Path

import pytest

from bmv2_env.errors import LabError
from bmv2_env.netns import isolated
from bmv2_env.programs import find

PROGRAM = [sys.executable, "-m", "tests.lab.l2tp.raw_sockets"]


def run(command):
    try:
        command = isolated(command)
    except LabError as error:
        pytest.skip(str(error))
    return subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[3])


def test_a_session_over_raw_sockets_with_an_address_that_appears_late():
    done = run(PROGRAM)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_missing_capability_is_named():
    done = run([find("setpriv"), "--bounding-set=-net_raw", "--inh-caps=-net_raw", *PROGRAM])
    assert "run as root, or with CAP_NET_RAW" in done.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("acknowledgements", "fault"),
    [(0, "no response from the peer"), (1, "the peer acknowledges too slowly")],
)
def test_hellos_do_not_save_a_peer_that_acknowledges_too_little(acknowledgements, fault):
    done = run([sys.executable, "-m", "tests.lab.l2tp.slow_peer", str(acknowledgements)])
    assert (done.stdout.strip(), done.stderr) == (fault, "")
