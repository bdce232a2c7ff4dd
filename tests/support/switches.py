"""Which switch, and which engine, the tests on real interfaces use."""

import os

import pytest

from bmv2_env.launch import choose_switch
from bmv2_env.netns import needs_user_namespace
from tests.support.engines import require

SWITCH = os.environ.get("P4VPLS_TEST_SWITCH", "embedded")


def lab_switch():
    """As a user gets it: the embedded switch has the kernel engine wherever that can run."""
    return choose_switch(SWITCH, "auto")


def require_kernel_engine():
    """As `require`, for a switch in a namespace."""
    if SWITCH != "embedded":
        pytest.skip(f"{SWITCH} has no engines")
    if needs_user_namespace():
        pytest.skip("only a user namespace can be had here, and that cannot load eBPF")
    require("kernel")
