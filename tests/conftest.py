"""How tests are shared among workers, and what all their processes have in common."""

import os
import signal

import pytest

# The suite starts Python thousands of times. Without bytecode, each start compiles our source.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# As `p4vpls run` sets it. gRPC would otherwise start its threads again in a reload's child.
os.environ["GRPC_ENABLE_FORK_SUPPORT"] = "0"
# A suite that is run in the background would pass an ignored SIGINT on to what it tests.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)  # before xdist reads the groups
def pytest_collection_modifyitems(config, items):
    """Keeps the tests of a file, or of a shared lab, on one worker, so that it is set up once."""
    if not hasattr(config, "workerinput"):
        return
    for item in items:
        if "provider_lab" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("provider"))
    # Named groups are the longest, so they start first.
    items.sort(key=lambda item: not item.get_closest_marker("xdist_group"))
    for item in items:
        if not (item.get_closest_marker("xdist_group") or item.get_closest_marker("apart")):
            item.add_marker(pytest.mark.xdist_group(item.nodeid.partition("::")[0]))
