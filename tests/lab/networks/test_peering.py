"""BGP's protections, set in the file, and what they do to frames."""

import pytest

from tests.lab.networks import guest
from tests.lab.networks.provider import PASSWORD, address, client, service
from tests.lab.networks.support import is_cut, lossless
from tests.support import bgp_bytes as wire
from tests.support.waiting import wait_until


def targets(provider, router):
    return {
        target for route in provider.show(router, "routes") for target in route["route_targets"]
    }


def test_a_pe_is_sent_only_the_targets_that_it_imports(provider, blue):
    with lossless(blue):
        provider.reload("pe1", services={"green": service("green", 1)})
        wait_until(lambda: "65000:30" in targets(provider, "rr"))
        blue.wait_for_flow()
        assert provider.session("rr", 2)["routes_sent"] == 2
        assert targets(provider, "pe2") == {"65000:10", "65000:20"}
        provider.add_green()
        provider.wait_for_wire("pe2", "green")
        assert provider.session("rr", 2)["routes_sent"] == 3


def test_a_target_filter_keeps_a_pe_out_of_other_vpns(provider, blue, red):
    provider.reload("rr", peers=[client(1), client(2, route_target_filter=["65000:10"])])
    wait_until(lambda: targets(provider, "pe1") == targets(provider, "pe2") == {"65000:10"})
    blue.wait_for_flow()
    assert is_cut(red)


def test_a_peer_over_its_route_limit_loses_its_session_alone(provider, blue):
    guest.admit(provider, route_limit=1)
    with guest.guest_session(provider) as session, lossless(blue):
        session.sendall(guest.joining_blue())
        provider.wait_for_wire("pe1", "blue", guest.SITE)
        session.sendall(wire.announcement(wire.nlri(site_id=4)))
        wait_until(lambda: "limit of 1 routes" in str(provider.session("rr", guest.SITE)))
        wait_until(lambda: not provider.wire("pe1", "blue", guest.SITE), "its route to go")
        wait_until(lambda: not provider.show("pe1", "summary")["pending_writes"])
        assert guest.labels_sent_to_guest(provider) == []


def test_a_malformed_attribute_withdraws_its_route_and_keeps_the_session(provider, blue):
    guest.admit(provider)
    bad_origin = wire.attribute(0x40, 1, b"\x09") + wire.as_path() + wire.COMMUNITIES
    with guest.guest_session(provider) as session, lossless(blue):
        session.sendall(guest.joining_blue())
        provider.wait_for_wire("pe1", "blue", guest.SITE)
        session.sendall(guest.joining_blue(bad_origin))
        wait_until(lambda: not provider.wire("pe1", "blue", guest.SITE), "the withdrawal")
        wait_until(lambda: not provider.show("pe1", "summary")["pending_writes"])
        assert guest.labels_sent_to_guest(provider) == []
        assert "malformed UPDATE" in provider.session("rr", guest.SITE)["last_error"]

        session.sendall(guest.joining_blue())
        provider.wait_for_wire("pe1", "blue", guest.SITE)
        assert guest.labels_sent_to_guest(provider) == [guest.LABEL]


def test_a_peer_without_the_password_cannot_connect(provider):
    guest.admit(provider, password=PASSWORD)
    with guest.open_socket(provider) as session:
        session.settimeout(0.5)
        with pytest.raises(TimeoutError):
            session.connect((address(9), 179))
    guest.admit(provider)
    with guest.guest_session(provider):
        assert provider.session("rr", guest.SITE)["state"] == "established"


def test_a_route_from_too_many_hops_away_is_not_heard(provider, blue):
    guest.admit(provider)
    with guest.guest_session(provider) as session:
        guest.set_hop_limit(session, 254)
        session.sendall(guest.joining_blue())
        blue.wait_for_flow()
        assert guest.labels_sent_to_guest(provider) == []
        assert provider.session("rr", guest.SITE)["routes_received"] == 0
        guest.set_hop_limit(session, 255)  # and TCP sends it again
        provider.wait_for_wire("pe1", "blue", guest.SITE)
