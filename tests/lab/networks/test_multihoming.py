"""The multihoming demo, and its lab under restarts."""

import signal
from pathlib import Path

import pytest

from bmv2_env.demo import multihoming, topology_of
from bmv2_env.lab import Lab, load_topology
from bmv2_env.lab.stream import Stream
from controller.config import load_config
from tests.lab.networks.support import controller_log, copy_demo, edit, lossless, show
from tests.support.switches import lab_switch
from tests.support.waiting import wait_until

PES = ("pe1", "pe2", "pe3")


def roles(lab, router):
    return [service["role"] for service in show(lab, router, "services")]


def test_the_example_reflector_has_clients_and_no_switch():
    config = load_config(Path(__file__).parents[3] / "examples/reflector.yaml")
    assert (config.switch, config.bgp.is_reflector) == (None, True)


def test_the_demo_s_checks_fail_when_both_pes_forward(tmp_path):
    # With another site id, pe2 takes itself for the only PE of another site.
    topology = copy_demo(tmp_path, "multihoming")
    edit(topology.with_name("pe2.yaml"), "65000:10\n    site_id: 1", "65000:10\n    site_id: 3")
    with (
        Lab.up(load_topology(topology), lab_switch(), idle=True) as lab,
        multihoming.story(lab) as (start, election, *_),
    ):
        lab.start_routers()

        def blue():
            return next(start.run(lab))

        wait_until(lambda: "LOOPED" in blue().text and "DUPLICATED" in blue().text, "the loop")
        assert not blue().passed
        wait_until(lambda: roles(lab, "pe1")[0] == roles(lab, "pe2")[0] == "forwarder")
        lab.set_link("pe1", 2, up=False)  # ends the storm
        finding = next(election.run(lab))
    assert not finding.passed
    assert finding.text.endswith("forwarded by pe1 and pe2")


@pytest.fixture(scope="module")
def lab():
    with Lab.up(load_topology(topology_of("multihoming")), lab_switch(), idle=True) as lab:
        yield lab
        print(lab.logs())
        assert not any("Traceback" in log.read_text() for log in lab.directory.path.glob("*/*.log"))


@pytest.fixture(scope="module")
def roles_before_reflection(lab):
    """Starts pe3 last. Until then, the new reflector has sessions but passes nothing on."""
    edit(lab.config("rr"), "bgp:\n", "bgp:\n  convergence_time: 600\n")
    for router in PES:
        lab.start(router, "switch")
    for router in ("rr", "pe1", "pe2"):
        lab.start(router, "controller")

    def uptime():
        return show(lab, "pe1", "peers")[0]["uptime"]

    def both_have_announced():
        lab.check_processes()
        return show(lab, "rr", "summary").get("routes") == 4

    wait_until(both_have_announced, "both PEs to announce")
    delay = load_config(lab.config("pe1")).services["blue"].multihoming.activation_delay
    due = uptime() + delay
    wait_until(lambda: uptime() > due, "the activation delay to pass")
    found = roles(lab, "pe1") + roles(lab, "pe2")
    lab.start("pe3", "controller")
    return found


@pytest.fixture
def streams(lab, roles_before_reflection):
    with Stream(lab, "blue1", "blue2") as blue, Stream(lab, "red1", "red2") as red:
        wait_until(lambda: is_at_rest(lab), "pe1 to forward")
        yield blue, red


def is_at_rest(lab):
    peers = [peer for router in lab.topology.routers for peer in show(lab, router, "peers")]
    return (
        [(peer["state"], peer["restarting"]) for peer in peers] == [("established", False)] * 6
        and not any(wire["stale"] for pe in PES for wire in show(lab, pe, "pseudowires"))
        and roles(lab, "pe1") + roles(lab, "pe2") == ["forwarder"] * 2 + ["standby"] * 2
    )


def test_no_pe_forwards_while_a_new_reflector_passes_nothing_on(roles_before_reflection):
    assert roles_before_reflection == ["standby"] * 4


@pytest.mark.parametrize(
    ("router", "how"),
    [
        ("pe1", signal.SIGKILL),
        ("pe1", signal.SIGTERM),
        ("pe2", signal.SIGKILL),
        ("rr", signal.SIGKILL),
        ("rr", signal.SIGTERM),
    ],
)
def test_a_restart_loses_no_frame_and_moves_no_site(lab, streams, router, how):
    converged = controller_log(lab, router).count("BGP has converged")
    with lossless(*streams):
        lab.stop(router, "controller", how)
        streams[0].wait_for_flow()
        lab.start(router, "controller")
        wait_until(lambda: controller_log(lab, router).count("BGP has converged") > converged)
        wait_until(lambda: is_at_rest(lab), "every session to be back")


def test_the_standby_takes_over_from_a_forwarder_whose_switch_restarts(lab, streams):
    lab.stop("pe1", "switch", signal.SIGKILL)
    for stream in streams:
        stream.wait_for_flow()
    assert roles(lab, "pe2") == ["forwarder"] * 2
    lab.start("pe1", "switch")
    wait_until(lambda: is_at_rest(lab), "pe1 to take the sites back")
    for stream in streams:
        stream.wait_for_flow()
        assert stream.faults == {}
