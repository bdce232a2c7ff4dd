"""Runs the tests of offloads and of changing interfaces, in a network namespace of their own."""

from pathlib import Path

from tests.lab.host.namespace import run_in_a_namespace

HERE = Path(__file__).parent


def test_in_a_namespace():
    files = HERE / "on_changing_links.py", HERE / "on_real_hosts.py"
    result = run_in_a_namespace("-x", *files, user_namespace=False, needs_privilege=None)
    assert result.returncode == 0, result.stdout + result.stderr
