"""A running controller's log, with a reader that stalls and with callers that flood it."""

import fcntl
import http.client
import os
import socket
import subprocess
from contextlib import closing, suppress

import pytest

from controller.errors import UserError
from controller.management.client import ask_within
from controller.monitoring.log_limit import MOST_LINES
from tests.support.controller import P4VPLS, Controller
from tests.support.pe import settings
from tests.support.ports import free_port
from tests.support.waiting import DEADLINE, wait_until


@pytest.fixture
def router(tmp_path):
    """Not yet started. Its log will go to a pipe, which holds 4,096 octets."""
    peers = [{"address": "127.0.0.2", "asn": 65000, "passive": True}]
    bgp_port, metrics_port = free_port(), free_port()
    keys = {key: settings()[key] for key in ("router_id", "asn", "state_dir")}
    keys |= {"bgp": {"listen": f"127.0.0.1:{bgp_port}", "peers": peers}}
    made = Controller(tmp_path, keys | {"metrics": {"listen": metrics_port}})
    made.bgp_port, made.metrics_port = bgp_port, metrics_port
    made.reading, made.writing = os.pipe()
    fcntl.fcntl(made.writing, fcntl.F_SETPIPE_SZ, 4096)
    yield made
    made.process.kill()
    made.process.wait()
    os.close(made.reading)


def start(router):
    router.process = subprocess.Popen([*P4VPLS, "run", router.path], stderr=router.writing)
    os.close(router.writing)


def listens(router):
    with suppress(UserError):
        return ask_within(1, router.state_dir, {"show": "peers"})[0]["state"] == "active"


def test_a_stalled_reader_holds_up_neither_the_work_nor_the_exit(router):
    os.write(router.writing, bytes(4096))
    start(router)
    wait_until(lambda: listens(router))
    router.process.terminate()
    assert router.process.wait(DEADLINE) == 0


def test_a_stalled_reader_does_not_hold_up_an_error_that_stops_the_controller(router):
    os.write(router.writing, bytes(4096))
    with socket.create_server(("127.0.0.1", router.metrics_port)):
        start(router)
        assert router.process.wait(DEADLINE) == 1


def test_a_flood_is_cut_short_and_counted_and_the_last_lines_are_written(router):
    start(router)
    wait_until(lambda: listens(router))
    for number in range(MOST_LINES + 30):
        source = f"127.0.0.{10 + number}", 0
        with socket.create_connection(("127.0.0.1", router.bgp_port), DEADLINE, source) as caller:
            assert caller.recv(100)
    with closing(http.client.HTTPConnection("127.0.0.1", router.metrics_port, DEADLINE)) as client:
        client.request("GET", "/metrics")
        page = client.getresponse().read().decode()
    assert "p4vpls_log_lines_suppressed_total 30.0" in page
    assert "p4vpls_log_lines_dropped_total 0.0" in page
    router.process.terminate()
    log = b"".join(iter(lambda: os.read(router.reading, 4096), b"")).decode()
    assert log.count("WARNING refused 127.0.0.") == MOST_LINES
    assert "lines suppressed: 30; the last: refused 127.0.0.59," in log
    assert "stopped; the switch keeps its entries" in log
