"""Runs `on_interfaces.py` in a network namespace of its own."""

import subprocess
import sys
from pathlib import Path

from bmv2_env.netns import isolated

HERE = Path(__file__).parent


def test_the_switch_on_veth_interfaces():
    command = [sys.executable, "-m", "pytest", "-qx", "-p", "no:cacheprovider"]
    result = subprocess.run(
        isolated([*command, str(HERE / "on_interfaces.py")]), capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
