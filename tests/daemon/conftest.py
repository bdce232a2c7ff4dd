import pytest

from tests.support.controller import controller
from tests.support.embedded import EmbeddedSwitch
from tests.support.pe import settings
from tests.support.ports import free_port
from tests.support.waiting import wait_until


@pytest.fixture
def embedded():
    with EmbeddedSwitch() as switch:
        yield switch


@pytest.fixture
def bgp_port():
    return free_port()


@pytest.fixture
def pe(tmp_path, embedded, bgp_port):
    """PE 1 on the embedded switch, waiting for a peer from 127.0.0.2."""
    peers = [{"address": "127.0.0.2", "asn": 65000, "passive": True}]
    keys = settings(
        switch={"address": embedded.address},
        bgp={"listen": f"127.0.0.1:{bgp_port}", "peers": peers},
    )
    with controller(tmp_path, keys) as running:
        wait_until(running.settled, "the switch to be programmed")
        yield running
