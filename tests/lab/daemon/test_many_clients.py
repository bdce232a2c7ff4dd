"""Clients that are many, idle or slow cost a running controller a bounded number of descriptors."""

import http.client
import resource
import socket
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from controller.management.address import socket_address
from controller.management.client import ask_within
from tests.support import bgp_bytes as wire
from tests.support.controller import controller
from tests.support.pe import settings
from tests.support.ports import free_port
from tests.support.waiting import DEADLINE, wait_until

DESCRIPTORS = 300
CLIENTS = 600


@pytest.fixture
def router(tmp_path):
    bgp_port, metrics_port = free_port(), free_port()
    peers = [{"address": "127.0.0.2", "asn": 65000, "passive": True}]
    keys = {key: settings()[key] for key in ("router_id", "asn", "state_dir")}
    keys |= {"bgp": {"listen": f"127.0.0.1:{bgp_port}", "peers": peers}}
    keys |= {"metrics": {"listen": metrics_port}}
    with controller(tmp_path, keys) as running, ExitStack() as stack:
        wait_until(lambda: running.show("peers")[0]["state"] == "active")
        allow(running, DESCRIPTORS)
        running.bgp_port, running.metrics_port, running.keep = bgp_port, metrics_port, stack
        yield running


def allow(router, descriptors):
    resource.prlimit(router.process.pid, resource.RLIMIT_NOFILE, (descriptors, DESCRIPTORS))


def connect(router, port, source="127.0.0.1"):
    connection = socket.create_connection(("127.0.0.1", port), DEADLINE, (source, 0))
    return router.keep.enter_context(connection)


def is_greeted_by_bgp(connection):
    return connection.recv(4096)[18] == wire.OPEN


def assert_unharmed(router):
    with closing(http.client.HTTPConnection("127.0.0.1", router.metrics_port, DEADLINE)) as client:
        client.request("GET", "/metrics")
        assert b"p4vpls_services 0" in client.getresponse().read()
    assert ask_within(DEADLINE, router.state_dir, {"show": "summary"})["peers"] == 1
    assert is_greeted_by_bgp(connect(router, router.bgp_port, "127.0.0.2"))
    assert len(list(Path(f"/proc/{router.process.pid}/task").iterdir())) < 20
    assert "Too many open files" not in router.log()


@pytest.mark.parametrize("sources", [1, 200])
def test_tricklers_on_the_metrics_port(router, sources):
    for number in range(CLIENTS):
        connect(router, router.metrics_port, f"127.0.0.{1 + number % sources}").send(b"G")
    assert_unharmed(router)


def test_idle_clients_of_the_management_socket(router):
    with socket_address(router.state_dir) as address:
        for _ in range(CLIENTS):
            router.keep.enter_context(socket.socket(socket.AF_UNIX)).connect(address)
    assert_unharmed(router)


def test_strangers_on_the_bgp_port(router):
    for _ in range(CLIENTS):
        connect(router, router.bgp_port, "127.0.0.9")
    assert_unharmed(router)


def test_a_lack_of_descriptors_is_one_line_and_passes(router):
    allow(router, 3)
    caller = connect(router, router.bgp_port, "127.0.0.2")
    wait_until(lambda: "BGP cannot accept connections: Too many open files" in router.log())
    allow(router, DESCRIPTORS)
    assert is_greeted_by_bgp(caller)
    assert router.log().count("Too many open files") == 1
