"""Runs the kernel engine's tests on real interfaces, each file in a network namespace."""

from pathlib import Path

import pytest

from tests.lab.host.namespace import run_in_a_namespace
from tests.support.switches import require_kernel_engine

pytestmark = pytest.mark.apart


@pytest.mark.parametrize(
    "name", ["on_ending.py", "on_troubles.py", "on_wires.py", "under_traffic.py"]
)
def test_in_a_namespace(name):
    require_kernel_engine()
    path = Path(__file__).with_name(name)
    result = run_in_a_namespace("-x", path, user_namespace=False, needs_privilege=None)
    assert result.returncode == 0, result.stdout + result.stderr
