"""The embedded switch's engines, for tests that run on each."""

import pytest

from bmv2_env.embedded.kernel import requirements

ENGINES = ["python", "kernel"]


def require(engine):
    """Skips only where the machine forbids eBPF. What `make test` installs must be there."""
    if engine != "kernel":
        return
    if reason := requirements.missing_privilege():
        pytest.skip(reason)
    assert requirements.missing_software() is None
    if reason := requirements.missing_kernel_feature():
        pytest.skip(reason)
