"""Controllers and switches that stop and start while frames flow."""

import json
import signal
import subprocess

import pytest

from bmv2_env.lab.stream import Stream
from tests.lab.networks import guest
from tests.lab.networks.provider import PORTS, SPARE_PORT, host_mac, service, settings
from tests.lab.networks.support import is_cut, lossless
from tests.support import bgp_bytes as wire
from tests.support.controller import P4VPLS
from tests.support.frames import ethernet
from tests.support.waiting import wait_until

QUIET = "02:00:00:00:00:aa"


@pytest.mark.parametrize(("how", "status"), [(signal.SIGKILL, -9), (signal.SIGTERM, 0)])
def test_a_restarted_controller_loses_no_frame_label_or_mac(provider, blue, red, how, status):
    # A service that came and went, so that a fresh start would not choose the same labels.
    provider.reload("pe1", services={"green": service("green", 1, route_target=f"65000:9{how}")})
    provider.add_green()
    provider.wait_for_wire("pe1", "green")
    with lossless(blue, red), provider.tap("blue1") as tap:
        tap.send(ethernet(QUIET))  # it never speaks again, so it can only be adopted
        wait_until(lambda: {QUIET, host_mac(1), host_mac(2)} <= provider.macs("pe1", "blue").keys())
        wait_until(lambda: not provider.show("pe1", "summary")["pending_writes"])
        wires, macs = provider.show("pe1", "pseudowires"), provider.macs("pe1", "blue")
        assert (wires[0]["flow_label"], wires[1]["sequenced"]) == ("both", True)

        assert provider.lab.stop("pe1", "controller", how) == status
        wait_until(lambda: provider.session("rr", 1)["restarting"], "the reflector to notice")
        red.wait_for_flow()
        provider.lab.start("pe1", "controller")
        wait_until(lambda: not provider.session("rr", 1)["restarting"], "End-of-RIB")
        wait_until(lambda: provider.show("pe1", "pseudowires") == wires, "the same pseudowires")
        assert provider.macs("pe1", "blue") == macs


def test_a_site_that_left_during_the_outage_goes_only_at_end_of_rib(provider, blue):
    lab = provider.lab
    guest.admit(provider)
    with guest.guest_session(provider) as session, lossless(blue):
        session.sendall(guest.joining_blue())
        provider.wait_for_wire("pe1", "blue", guest.SITE)
        lab.stop("pe1", "controller", signal.SIGKILL)
        session.sendall(wire.withdrawal(guest.NLRI))
        wait_until(lambda: not provider.wire("pe2", "blue", guest.SITE), "the withdrawal")

        lab.send_signal("rr", "controller", signal.SIGSTOP)
        try:
            lab.start("pe1", "controller")
            assert provider.wait_for_wire("pe1", "blue", guest.SITE)["stale"]
            assert guest.labels_sent_to_guest(provider) == [guest.LABEL]
        finally:
            lab.send_signal("rr", "controller", signal.SIGCONT)
        wait_until(lambda: not provider.wire("pe1", "blue", guest.SITE), "End-of-RIB")
        wait_until(lambda: not provider.show("pe1", "summary")["pending_writes"])
        assert guest.labels_sent_to_guest(provider) == []


def test_a_damaged_state_file_is_reported_and_kept(provider, blue, red):
    lab = provider.lab
    path = lab.config("pe1").parent / "state/state.sqlite"
    with lossless(blue, red):
        lab.stop("pe1", "controller")
        whole = path.read_bytes()
        damaged = whole[:4096] + b"\xa5" * (len(whole) - 4096)
        path.write_bytes(damaged)
        result = lab.run("pe1", *P4VPLS, "run", str(lab.config("pe1")))
        found = path.read_bytes()
        path.write_bytes(whole)
        lab.start("pe1", "controller")
        provider.wait_for_rest()
    assert result.returncode == 1
    assert result.stderr.startswith(f"{path} is damaged")
    assert found == damaged


def test_a_restarted_switch_is_programmed_again_and_withdrawn_meanwhile(provider, blue, red):
    before = blue.wait_for_flow()
    provider.lab.stop("pe1", "switch", signal.SIGKILL)
    wait_until(lambda: provider.show("pe2", "routes") == [], "pe1's routes to be withdrawn")
    assert {each["state"] for each in provider.show("pe1", "pseudowires")} == {"down"}
    assert is_cut(blue)
    provider.lab.start("pe1", "switch")
    provider.wait_for_rest()
    assert blue.lost(before, blue.wait_for_flow()) > 0
    with lossless(blue, red):
        red.wait_for_flow()


def test_a_controller_stops_writing_while_another_is_primary(provider, red):
    lab = provider.lab
    circuits = [{"port": PORTS["green"]}, {"port": SPARE_PORT}]
    rival = settings("pe1") | {
        "state_dir": "rival",
        "switch": {"address": "127.0.0.1:9559", "election_id": 1000},
        "bgp": {},
        "services": {"green": service("green", 1, circuits=circuits)},
    }
    path = lab.config("pe1").with_name("rival.yaml")
    path.write_text(json.dumps(rival))
    with (
        subprocess.Popen(lab.command("pe1", [*P4VPLS, "run", str(path)])) as process,
        Stream(lab, "green1", "spare") as rivals,
    ):
        try:
            provider.wait_for_switch("pe1", "another controller is its primary")
            wait_until(lambda: provider.show("pe2", "routes") == [], "the withdrawal")
            with lossless(rivals):
                provider.add_green()  # it wants one of the rival's ports
                assert provider.wait_for_switch("pe1", "another controller")
        finally:
            process.kill()
    provider.wait_for_switch("pe1", "ready")
    provider.wait_for_wire("pe2", "green")
    with Stream(lab, "green1", "green2") as green, provider.tap("spare") as spare:
        provider.wait_for_wire("pe1", "green")
        provider.wait_for_wire("pe1", "red")
        with lossless(green, red):
            green.wait_for_flow()
        assert spare.heard(b"green") == []
