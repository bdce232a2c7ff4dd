"""Option B's border, with a second PE behind it for blue's first site."""

import pytest

from bmv2_env.lab.stream import Stream
from tests.lab.networks.demo_labs import crash_and_restart, is_ready, reload, running
from tests.lab.networks.support import controller_log, copy_demo, edit, lossless, show
from tests.support.waiting import wait_until

BLUE_ONLY, WITH_RED = "[65000:10]", "[65000:10, 65000:20]"
PE1, PE3 = "192.0.2.1", "192.0.2.5"


def add_standby_pe(topology):
    pe1, pe3, border = (topology.with_name(f"{name}.yaml") for name in ("pe1", "pe3", "asbr1"))
    blue = "65000:10\n    site_id: 1\n"
    edit(pe1, blue, blue + "    multihoming: {preference: 200, activation_delay: 1}\n")
    pe3.write_text(pe1.read_text().split("  red:")[0].replace(PE1, PE3))
    for old, new in [("ce: 200", "ce: 100"), (":01:01", ":05:01"), (":02:01", ":02:04")]:
        edit(pe3, old, new)
    edit(pe3, "100000-199999", "500000-599999")
    for config, peer in [(pe1, PE3), (pe3, PE1), (border, PE3)]:
        entry = f"    - {{address: {peer}, asn: 65001, connect_retry: 1}}\n"
        edit(config, "  peers:\n", "  peers:\n" + entry)
    edit(pe3, ", 3: port3", "")
    edit(border, "core_ports:\n", "core_ports:\n  - {port: 4, mac: 02:00:00:00:02:04}\n")
    tunnel = f"  - {{to: {PE3}, port: 4, next_hop_mac: 02:00:00:00:05:01}}\n"
    edit(border, "tunnels:\n", "tunnels:\n" + tunnel)
    edit(topology, "routers:\n", f"routers:\n  pe3: {{config: pe3.yaml, address: {PE3}/24}}\n")
    edit(topology, "links:\n", "bridges: [lan]\nlinks:\n  - {ends: [pe3:1, asbr1:4], mtu: 9000}\n")
    to_both = "[blue1, lan:1]}\n  - {ends: [lan:2, pe1:2]}\n  - {ends: [lan:3, pe3:2]}"
    edit(topology, "[blue1, pe1:2]}", to_both)
    return topology


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with running(add_standby_pe(copy_demo(tmp_path_factory.mktemp("b"), "inter-as-b"))) as lab:
        yield lab


@pytest.fixture
def streams(lab):
    wait_until(lambda: len(show(lab, "pe2", "pseudowires")) == 2, "both PEs of the site")
    wait_until(lambda: is_ready(lab) and far_end(lab) == [PE1], "rest")
    with Stream(lab, "blue1", "blue2") as blue, Stream(lab, "red1", "red2") as red:
        yield blue, red


def far_end(lab):
    return [wire["remote_pe"] for wire in show(lab, "pe2", "pseudowires") if wire["state"] == "up"]


def swaps(lab):
    return {(row["route"], row["in_base"], row["out_base"]) for row in show(lab, "asbr1", "relays")}


def targets(lab, router):
    return {target for route in show(lab, router, "routes") for target in route["route_targets"]}


def test_a_restarted_border_loses_no_frame_or_label(lab, streams):
    with lossless(*streams):
        crash_and_restart(lab, "asbr1", streams[0].wait_for_flow)


def test_a_target_joins_and_leaves_the_filter_and_touches_no_other_vpn(lab, streams):
    with lossless(*streams):
        log = controller_log(lab, "asbr2")
        before, wires = swaps(lab), show(lab, "pe2", "pseudowires")
        for border in ("asbr1", "asbr2"):
            reload(lab, border, BLUE_ONLY, WITH_RED)
        wait_until(lambda: targets(lab, "asbr2") == {"65000:10", "65000:20"}, "red to cross")
        assert swaps(lab) > before
        for border in ("asbr1", "asbr2"):
            reload(lab, border, WITH_RED, BLUE_ONLY)
            wait_until(lambda: targets(lab, "asbr2") == {"65000:10"}, "red to go")
        wait_until(lambda: swaps(lab) == before, "red's labels to go")
        assert show(lab, "pe2", "pseudowires") == wires
    assert "established" not in controller_log(lab, "asbr2").removeprefix(log)


def test_a_multihomed_site_fails_over_and_back_behind_the_border(lab, streams):
    blue, red = streams
    with lossless(red):
        blue.wait_for_flow()
        for is_up, forwarder in [(False, PE3), (True, PE1)]:
            lab.set_link("pe1", 2, up=is_up)
            wait_until(lambda due=forwarder: far_end(lab) == [due], "pe2 to follow")
            blue.wait_for_flow()
