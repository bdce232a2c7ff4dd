"""The demo's lab under faults. Each test leaves it working for the next."""

import re
import signal

import pytest

from bmv2_env.demo import DEFAULT_TOPOLOGY
from bmv2_env.errors import LabError
from bmv2_env.lab import Lab, load_topology
from tests.support.switches import lab_switch
from tests.support.waiting import wait_until


@pytest.fixture(scope="module")
def lab():
    with Lab.up(load_topology(DEFAULT_TOPOLOGY), lab_switch()) as lab:
        lab.wait_until_ready()
        yield lab


def reaches(lab, host, address):
    return lab.run(host, "ping", "-c1", "-w1", address).returncode == 0


def wait_for_ping(lab, host, address):
    wait_until(lambda: reaches(lab, host, address), f"{host} to reach {address}")


def remote_sites(lab, router):
    wires = lab.show(router, "pseudowires")
    return {(wire["service"], wire["remote_site"]) for wire in wires if wire["state"] == "up"}


def test_a_site_is_withdrawn_while_its_only_link_is_down(lab):
    everything = {("blue", 1), ("blue", 3), ("red", 1), ("red", 3)}
    assert remote_sites(lab, "pe2") == everything
    routes = lab.show("pe2", "summary")["routes"]

    lab.set_link("blue1", up=False)
    wait_until(lambda: remote_sites(lab, "pe2") == everything - {("blue", 1)}, "the withdrawal")
    assert lab.show("pe2", "summary")["routes"] == routes - 1
    assert not reaches(lab, "blue2", "10.0.0.1")
    wait_for_ping(lab, "red2", "10.0.0.1")

    lab.set_link("blue1", up=True)
    wait_until(lambda: remote_sites(lab, "pe2") == everything, "the site to return")
    wait_for_ping(lab, "blue2", "10.0.0.1")


@pytest.mark.parametrize("end", [("pe2", 1), ("pe2", 2)], ids=["core", "trunk"])
def test_traffic_returns_with_a_link(lab, end):
    wait_for_ping(lab, "red1", "10.0.0.2")
    lab.set_link(*end, up=False)
    assert not reaches(lab, "red1", "10.0.0.2")
    assert lab.run("pe2", "cat", f"/sys/class/net/port{end[1]}/carrier").stdout == "0\n"
    wait_for_ping(lab, "red1", "10.0.0.3")
    lab.set_link(*end, up=True)
    wait_for_ping(lab, "red1", "10.0.0.2")


def test_a_restarted_switch_is_programmed_again(lab):
    wait_for_ping(lab, "blue1", "10.0.0.3")
    assert lab.stop("p", "switch", signal.SIGKILL) == -signal.SIGKILL
    assert not reaches(lab, "blue1", "10.0.0.3")
    lab.start("p", "switch")
    wait_for_ping(lab, "blue1", "10.0.0.3")


def test_the_core_forwards_while_its_controller_is_stopped(lab):
    assert lab.stop("p", "controller") == 0
    with pytest.raises(LabError):
        lab.show("p", "summary")
    wait_for_ping(lab, "blue1", "10.0.0.3")
    lab.start("p", "controller")
    lab.wait_until_ready()


def test_wrong_requests_are_refused(lab):
    with pytest.raises(LabError, match="the switch of p is already running"):
        lab.start("p", "switch")
    with pytest.raises(LabError, match="no router 'blue1'"):
        lab.start("blue1", "switch")
    with pytest.raises(LabError, match="port 9 of p has no link"):
        lab.set_link("p", 9, up=False)


def test_a_lab_that_is_not_ready_says_why(lab):
    config = lab.config("pe2")
    original = config.read_text()

    def restart_with(text):
        lab.stop("pe2", "controller")
        config.write_text(text)
        lab.start("pe2", "controller")

    def complaint():
        try:
            lab.wait_until_ready(deadline=0)
        except LabError as error:
            return str(error)
        return ""

    restart_with(original.replace("control_word: true", "mtu: 1400"))
    wait_until(lambda: re.search(r"^  blue to site 2: .*MTU", complaint(), re.M), "the reason")
    restart_with(original)
    lab.wait_until_ready()
