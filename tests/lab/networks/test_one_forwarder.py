"""The multihoming demo's lab, with frames flowing, when the forwarder is let down."""

import resource
import socket

import pytest

from bmv2_env.lab import Lab, load_topology
from bmv2_env.lab.stream import Stream
from controller.management.address import socket_address
from tests.lab.networks.demo_labs import reload
from tests.lab.networks.support import copy_demo, edit, show
from tests.lab.networks.test_multihoming import is_at_rest, roles
from tests.support.controller import p4vpls
from tests.support.switches import lab_switch
from tests.support.waiting import wait_until

PE1, REFLECTOR = "192.0.2.1", "192.0.2.9"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    topology = copy_demo(tmp_path_factory.mktemp("multihoming"), "multihoming")
    edit(topology.with_name("pe1.yaml"), "connect_retry: 1", "connect_retry: 1, hold_time: 9")
    with Lab.up(load_topology(topology), lab_switch()) as lab:
        yield lab
        print(lab.logs())


@pytest.fixture
def streams(lab):
    """Afterwards, pe1 has the sites back, and no frame has looped or come twice."""
    wait_until(lambda: is_at_rest(lab), "pe1 to forward")
    with Stream(lab, "blue1", "blue2") as blue, Stream(lab, "red1", "red2") as red:
        flow(blue, red)
        yield blue, red
        wait_until(lambda: is_at_rest(lab), "pe1 to take the sites back")
        flow(blue, red)


def flow(*streams):
    for stream in streams:
        stream.wait_for_flow()


def standby_takes_over(lab, streams):
    wait_until(lambda: roles(lab, "pe2") == ["forwarder"] * 2, "pe2 to take over")
    flow(*streams)


def test_a_session_that_goes_silent(lab, streams):
    def route(verb):
        for router, far in (("pe1", REFLECTOR), ("rr", PE1)):
            lab.run(router, "ip", "route", verb, "blackhole", far).check_returncode()

    route("add")
    try:
        standby_takes_over(lab, streams)
    finally:
        route("del")


def test_a_reflector_that_resets_the_session(lab, streams):
    assert p4vpls("clear", "peer", PE1, "-c", lab.config("rr")).returncode == 0


def test_a_reload_that_resets_the_session(lab, streams):
    reload(lab, "pe1", "hold_time: 9", "hold_time: 12")


def test_the_loss_of_the_one_port_that_the_tunnels_use(lab, streams):
    lab.set_link("pe1", 3, up=False)
    try:
        standby_takes_over(lab, streams)
        assert roles(lab, "pe1") == ["standby"] * 2
    finally:
        lab.set_link("pe1", 3, up=True)


def controller_pid(lab, router):
    state_dir = lab.config(router).with_name("state")
    with socket.socket(socket.AF_UNIX) as connection, socket_address(state_dir) as address:
        connection.connect(address)
        return connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED)


def test_a_full_disk(lab, streams):
    resource.prlimit(controller_pid(lab, "pe1"), resource.RLIMIT_FSIZE, (1, 1))
    reload(lab, "pe3", "65000:10\n", "65000:10\n    control_word: false\n")
    standby_takes_over(lab, streams)
    assert show(lab, "pe1", "summary") == {}
    lab.start("pe1", "controller")
