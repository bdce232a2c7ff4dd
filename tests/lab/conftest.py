import tempfile
from pathlib import Path

import pytest

from tests.lab.support import ONE_ROUTER, Terminal, copy_demo


@pytest.fixture
def terminal():
    # Not tmp_path, which is too long for the Unix sockets that go below it.
    with tempfile.TemporaryDirectory() as directory:
        terminal = Terminal(Path(directory))
        yield terminal
        terminal.take_labs_down()


@pytest.fixture
def demo_topology(tmp_path):
    """A copy of the demo's files, to change."""
    return copy_demo(tmp_path)


@pytest.fixture
def small_topology(demo_topology):
    """Two hosts on one cable, and one router: quick to start."""
    demo_topology.write_text(ONE_ROUTER)
    return demo_topology
