"""Link discovery, prefixes and pseudowires against FRR's ldpd."""

import subprocess
import sys

import pytest

from bmv2_env.netns import isolated


@pytest.mark.parametrize("address", ["192.0.2.1", "192.0.2.3"], ids=["passive", "active"])
def test_against_frr(tmp_path, pytestconfig, address):
    command = isolated(
        [sys.executable, "-m", "tests.interop.ldp.frr_scenario", str(tmp_path), address]
    )
    done = subprocess.run(
        command, cwd=pytestconfig.rootpath, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stdout + done.stderr
