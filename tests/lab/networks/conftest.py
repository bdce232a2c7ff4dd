import tempfile
from pathlib import Path

import pytest

from bmv2_env.lab import Lab, load_topology
from bmv2_env.lab.stream import Stream
from tests.lab.networks.provider import NUMBERS, PASSWORD, Provider, write_topology
from tests.lab.networks.support import ONE_ROUTER, Terminal, copy_demo
from tests.support.switches import lab_switch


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


@pytest.fixture(scope="session")
def provider_lab(tmp_path_factory):
    topology = load_topology(write_topology(tmp_path_factory.mktemp("provider")))
    with Lab.up(topology, lab_switch()) as lab:
        lab.wait_until_ready()
        yield lab


@pytest.fixture
def provider(provider_lab):
    """One lab for many tests. Each finds it with its first configuration, and at rest."""
    provider = Provider(provider_lab)
    provider.wait_for_rest()
    yield provider
    print(provider_lab.logs())
    provider.reset()
    for router in NUMBERS:
        assert "Traceback" not in provider.log(router)
        assert PASSWORD not in provider.log(router)


@pytest.fixture
def blue(provider):
    with Stream(provider.lab, "blue1", "blue2") as stream:
        yield stream


@pytest.fixture
def red(provider):
    with Stream(provider.lab, "red1", "red2") as stream:
        yield stream
