"""Changes of configuration, and shortages, while other services' frames flow."""

import signal

from bmv2_env.lab.stream import Stream
from controller.cli.show import SUBJECTS
from tests.lab.networks import guest
from tests.lab.networks.provider import (
    BEYOND_MAC,
    PASSWORD,
    PORTS,
    SPARE_PORT,
    address,
    host_mac,
    peer,
    service,
)
from tests.lab.networks.support import edit, lossless
from tests.support.frames import ethernet, labelled
from tests.support.waiting import wait_until

WITH_SPARE = [{"port": PORTS["green"]}, {"port": SPARE_PORT}]


def green_flows(provider):
    with Stream(provider.lab, "green1", "green2") as green:
        green.wait_for_flow()
        return not green.faults


def test_reload_and_sighup_leave_other_services_alone(provider, blue, red):
    with lossless(blue, red):
        provider.write("pe1", services={"green": service("green", 1)})
        result = provider.p4vpls("pe1", "reload")
        assert (result.returncode, result.stdout) == (0, "add service green\n")
        provider.write("pe2", services={"green": service("green", 2)})
        provider.lab.send_signal("pe2", "controller", signal.SIGHUP)
        assert green_flows(provider)
        assert provider.reload("pe1") == ["remove service green"]
        wait_until(lambda: not provider.wire("pe2", "green"), "the withdrawal")


def test_a_bad_file_changes_nothing_and_gives_no_password_away(provider, blue, red):
    config, before = provider.lab.config("pe1"), provider.show("pe1", "pseudowires")
    with lossless(blue, red):
        provider.write("pe1", services={"blue": None})
        edit(config, f'"{PASSWORD}"', f"*{PASSWORD}")
        result = provider.p4vpls("pe1", "reload")
        assert result.returncode == 1
        assert result.stderr.startswith(f"{config}:")
        assert PASSWORD not in result.stderr

        provider.write("pe1", services={"blue": None}, router_id="192.0.2.7")
        provider.lab.send_signal("pe1", "controller", signal.SIGHUP)
        wait_until(lambda: "a change of router_id needs a restart" in provider.log("pe1"))
    assert provider.show("pe1", "pseudowires") == before
    assert not any(PASSWORD in str(provider.show("pe1", what)) for what in SUBJECTS)


def test_a_dry_run_shows_the_difference_and_changes_nothing(provider, blue, red):
    before = provider.show("pe1", "pseudowires")
    with lossless(blue, red):
        services = {"blue": None, "green": service("green", 1)}
        provider.write("pe1", services=services, peers=[peer(9, password="other-sesame")])
        output = provider.p4vpls("pe1", "reload", "--dry-run").stdout
    lines = output.splitlines()
    changes = ["remove service blue", "add service green", f"change peer {address(9)}: password"]
    assert lines[:3] == changes
    assert {line[0] for line in lines[3:]} == {"-", "+"}
    assert any(line[0] == "-" and str(before[0]["in_label"]) in line for line in lines)
    assert str(before[1]["in_label"]) not in output
    assert "sesame" not in output
    assert provider.show("pe1", "pseudowires") == before


def test_a_peer_is_added_and_removed(provider, blue, red):
    with lossless(blue, red):
        assert guest.admit(provider) == [f"add peer {address(guest.SITE)}"]
        with guest.guest_session(provider) as session:
            session.sendall(guest.joining_blue())
            provider.wait_for_wire("pe1", "blue", guest.SITE)
            assert guest.labels_sent_to_guest(provider) == [guest.LABEL]
            assert provider.reload("rr") == [f"remove peer {address(guest.SITE)}"]
            provider.wait_for_rest()
            assert guest.labels_sent_to_guest(provider) == []


def test_a_freed_label_does_not_lead_to_the_next_customer(provider):
    def label_of_green(target):
        for number in (1, 2):
            green = service("green", number, route_target=target)
            provider.reload(f"pe{number}", services={"green": green})
        return provider.wait_for_wire("pe1", "green")["in_label"]

    old = label_of_green("65000:31")
    provider.reset()
    new = label_of_green("65000:32")
    assert new != old
    with provider.tap("beyond") as core, provider.tap("green1") as customer:
        for label, text in ((old, b"late frame"), (new, b"due frame")):
            core.send(
                labelled(ethernet(host_mac(2), payload=text), [label], BEYOND_MAC, host_mac(6))
            )
        wait_until(lambda: customer.heard(b"due frame"))
        assert customer.heard(b"late frame") == []


def test_an_exhausted_label_pool_fails_one_pseudowire_until_it_grows(provider, blue, red):
    # The far site needs a second block, and the pool of 1,000 holds only one of this size.
    services = {"green": service("green", 1, block_size=501)}
    with lossless(blue, red):
        provider.reload("pe1", services=services)
        provider.reload("pe2", services={"green": service("green", 2, site_id=600)})
        wait_until(lambda: "label pool exhausted" in str(provider.wire("pe1", "green")))
        assert provider.wire("pe1", "green")["state"] == "down"
        wait_until(lambda: provider.wire("pe2", "green").get("state") == "down")

        provider.write("pe1", services=services, labels="1000-2999")
        provider.restart("pe1", "controller")
        assert green_flows(provider)
        provider.write("pe1")
        provider.restart("pe1", "controller")
        provider.wait_for_rest()


def test_a_full_switch_fails_one_pseudowire_until_there_is_room(provider, blue, red):
    # A circuit takes two replicas and a pseudowire one: six for blue and red, four for green.
    provider.restart("pe1", "switch", "--max-l1-entries", "10")
    try:
        provider.reload("pe1", services={"green": service("green", 1, circuits=WITH_SPARE)})
        with Stream(provider.lab, "green1", "spare") as local:
            local.wait_for_flow()
            with lossless(blue, red):
                with lossless(local):
                    provider.reload("pe2", services={"green": service("green", 2)})
                    wait_until(
                        lambda: "refused by the switch" in str(provider.wire("pe1", "green"))
                    )
                    assert provider.wire("pe1", "green")["state"] == "down"
                provider.add_green()
                provider.wait_for_wire("pe1", "green")
        assert green_flows(provider)
    finally:
        provider.restart("pe1", "switch")
        provider.reset()
        red.wait_for_flow()
