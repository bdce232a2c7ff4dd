"""Option C's learned tunnels: through a restart, and from GoBGP."""

import json
import subprocess
from contextlib import contextmanager

import pytest

from bmv2_env.demo import topology_of
from bmv2_env.demo.tracing import Trace
from bmv2_env.demo.views import only_row
from bmv2_env.lab.stream import Stream
from bmv2_env.lab.topology import End
from tests.lab.networks.demo_labs import crash_and_restart, is_ready, reload, running
from tests.lab.networks.support import lossless, show
from tests.support.third_party import find_program
from tests.support.waiting import wait_until

PE1, ASBR1, PE2, GOBGP = (f"192.0.2.{n}" for n in (1, 2, 4, 9))
GOBGP_NODE = "pe2"  # it only borrows the namespace, under an address of its own
TO_ASBR1, IMPLICIT_NULL, GOBGP_LABEL = 16002, 3, 777
CORE = End("pe1", 1)


@pytest.fixture(scope="module")
def lab():
    with running(topology_of("inter-as-c")) as lab:
        yield lab


@contextmanager
def gobgp_reflector(lab, path):
    neighbours = [
        {
            "config": {"neighbor-address": client, "peer-as": 65001},
            "transport": {"config": {"passive-mode": True}},
            "route-reflector": {
                "config": {"route-reflector-client": True, "route-reflector-cluster-id": GOBGP}
            },
            "afi-safis": [{"config": {"afi-safi-name": "ipv4-labelled-unicast"}}],
        }
        for client in (PE1, ASBR1)
    ]
    settings = {"as": 65001, "router-id": GOBGP, "local-address-list": [GOBGP]}
    path.write_text(json.dumps({"global": {"config": settings}, "neighbors": neighbours}))
    lab.run(GOBGP_NODE, "ip", "address", "add", f"{GOBGP}/24", "dev", "mgmt").check_returncode()
    options = ["-f", str(path), "-t", "json", "--api-hosts=127.0.0.1:50051", "--pprof-disable"]
    with subprocess.Popen(lab.command(GOBGP_NODE, [find_program("gobgpd"), *options])) as process:
        try:
            yield
        finally:
            process.kill()


def rib(lab, *arguments):
    command = ["--host", "127.0.0.1", "--json", "global", "rib", "-a", "ipv4-mpls", *arguments]
    result = lab.run(GOBGP_NODE, find_program("gobgp"), *command)
    assert result.returncode == 0, result
    return json.loads(result.stdout or "null")


def learned(lab):
    tunnels = show(lab, "pe1", "tunnels")
    return [each["labels"] for each in tunnels if (each["origin"], each["state"]) == ("bgp", "up")]


def assert_frames_follow(lab, label):
    wait_until(lambda: learned(lab) == [[TO_ASBR1, label]] and is_ready(lab), "the tunnel")
    inner = only_row(lab, "pe2", "pseudowires")["in_label"]
    with Trace(lab, [CORE]) as trace:
        frame = trace.broadcast("blue1")
    assert trace.labels(CORE, frame) == [[TO_ASBR1, label, inner]]
    assert trace.hearers(frame) == ["blue2"]


@pytest.mark.parametrize("router", ["pe1", "asbr1"])
def test_a_restarted_router_loses_no_frame_or_label(lab, router):
    with Stream(lab, "blue1", "blue2") as blue, lossless(blue):
        crash_and_restart(lab, router, blue.wait_for_flow)


def test_labelled_routes_pass_both_ways_with_gobgp_and_frames_follow_them(lab, tmp_path):
    reload(lab, "pe1", f"address: {ASBR1}", f"address: {GOBGP}")
    reload(lab, "asbr1", f"address: {PE1}", f"address: {GOBGP}")
    wait_until(lambda: not learned(lab), "the tunnel to go with the session")
    with gobgp_reflector(lab, tmp_path / "gobgp.json"):
        wait_until(lambda: learned(lab) and is_ready(lab), "the routes to be reflected")
        relay = only_row(lab, "asbr1", "relays", route=f"{PE2}/32")
        held = {path["nlri"]["prefix"]: path["nlri"]["labels"] for (path,) in rib(lab).values()}
        assert (held[f"{PE1}/32"], held[f"{PE2}/32"]) == ([IMPLICIT_NULL], [relay["in_base"]])
        assert_frames_follow(lab, relay["in_base"])

        # A label that only GoBGP announces, and that the border switches by configuration.
        onward = f"swap: {relay['out_base']}, port: 2, next_hop_mac: 02:00:00:00:03:02"
        transit = f"transit:\n  - {{label: {GOBGP_LABEL}, {onward}}}\n"
        reload(lab, "asbr1", "tunnels:\n", transit + "tunnels:\n")
        rib(lab, "add", f"{PE2}/32", str(GOBGP_LABEL), "nexthop", ASBR1, "local-pref", "200")
        assert_frames_follow(lab, GOBGP_LABEL)
