"""Runs tests that need a network namespace of their own."""

import os
import subprocess
import sys

import pytest

from bmv2_env.netns import isolated
from bmv2_env.programs import find


def run_in_a_namespace(*arguments, user_namespace, needs_privilege):
    """In a user namespace, only the tests that `needs_privilege` selects are run."""
    command = [sys.executable, "-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider"]
    command = isolated([*command, *map(str, arguments)])
    if user_namespace:
        wrapper = [find("unshare"), "--user", "--map-root-user"]
        if os.geteuid() != 0 or subprocess.run([*wrapper, "true"]).returncode != 0:
            pytest.skip("needs root, and user namespaces")
        command = [*wrapper, *command, "-k", needs_privilege]
    return subprocess.run(command, capture_output=True, text=True)
