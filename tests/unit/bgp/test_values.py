from ipaddress import ip_address

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bgp import PeerConfig, RouteDistinguisher, RouteTarget, SpeakerConfig
from bgp.timers import connect_backoff, keepalive_interval
from tests.support.bgp_values import block

quick = settings(derandomize=True, deadline=None, database=None)
ADDRESS = ip_address("192.0.2.1")


@pytest.mark.parametrize(
    ("text", "form", "value", "shown"),
    [
        ("65000:10", 0, "fde8 0000000a", "65000:10"),
        ("65535:4294967295", 0, "ffff ffffffff", "65535:4294967295"),
        ("192.0.2.1:10", 1, "c0000201 000a", "192.0.2.1:10"),
        ("65536:10", 2, "00010000 000a", "65536:10"),
        ("4200000000:10", 2, "fa56ea00 000a", "4200000000:10"),
        ("1.10:5", 2, "0001000a 0005", "65546:5"),
        ("65000L:10", 2, "0000fde8 000a", "65000L:10"),
    ],
)
def test_each_form_has_its_wire_bytes(text, form, value, shown):
    rd, target = RouteDistinguisher.parse(text), RouteTarget.parse(text)
    assert rd == bytes((0, form)) + bytes.fromhex(value)
    assert target == bytes((form, 2)) + bytes.fromhex(value)
    assert str(rd) == f"{target}" == shown
    assert RouteTarget.parse(f"Target:{text}") == target


@pytest.mark.parametrize("kind", [RouteDistinguisher, RouteTarget])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("65000", "write it as AS:NUMBER"),
        ("1:2:3", "write it as AS:NUMBER"),
        ("blue:1", "the AS must be from 0 to 4294967295, not 'blue'"),
        ("4294967296:1", "the AS must be"),
        ("65000:-1", "the number must be"),
        ("65000:4294967296", "the number must be from 0 to 4294967295"),
        ("70000:65536", "after a four-octet AS must be from 0 to 65535"),
        ("192.0.2.1:65536", "after an IPv4 address must be from 0 to 65535"),
        ("192.0.2.256:1", "not an IPv4 address"),
        ("1.65536:1", "each half of a dotted AS"),
    ],
)
def test_bad_text_names_its_cause(kind, text, cause):
    with pytest.raises(ValueError, match=cause):
        kind.parse(text)


@quick
@given(st.integers(0, 4), st.binary(min_size=6, max_size=6))
def test_text_round_trips(form, value):
    rd = RouteDistinguisher(bytes((0, form)) + value)
    assert RouteDistinguisher.parse(str(rd)) == rd
    target = RouteTarget(bytes((form % 3, 2)) + value)
    assert RouteTarget.parse(str(target)) == target


def test_identifiers_sort_by_number():
    ordered = ["9:2", "9:10", "10:1", "192.0.2.1:1", "70000:1"]
    assert [str(rd) for rd in sorted(map(RouteDistinguisher.parse, sorted(ordered)))] == ordered


def test_a_block_covers_exactly_its_sites():
    labels = [block(offset=9, size=2, base=500).label_for(site) for site in (8, 9, 10, 11)]
    assert labels == [None, 500, 501, None]


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: PeerConfig(ADDRESS, 0), "AS number"),
        (lambda: PeerConfig(ADDRESS, 1, port=0), "port"),
        (lambda: PeerConfig(ADDRESS, 1, hold_time=2), "hold time"),
        (lambda: PeerConfig(ADDRESS, 1, connect_retry=0), "connect retry"),
        (lambda: SpeakerConfig(ADDRESS, 2**32), "AS number"),
        (lambda: SpeakerConfig(ip_address("0.0.0.0"), 1), "router id"),
        (lambda: SpeakerConfig(ADDRESS, 1, None, (PeerConfig(ADDRESS, 1),) * 2), "listed 2 times"),
        (lambda: SpeakerConfig(ADDRESS, 1, None, (PeerConfig(ADDRESS, 1, 1, True),)), "no listen"),
        (lambda: PeerConfig(ADDRESS, 1, password=""), "from 1 to 80 bytes"),
        (lambda: PeerConfig(ADDRESS, 1, password="é" * 41), "from 1 to 80 bytes long$"),
        (lambda: PeerConfig(ADDRESS, 1, password="secret\n"), "only printable characters$"),
        (lambda: PeerConfig(ADDRESS, 1, ttl_security=0), "from 1 to 255 hops"),
        (lambda: PeerConfig(ADDRESS, 1, route_limit=0), "route limit"),
        (lambda: SpeakerConfig(ADDRESS, 1, restart_time=4096), "restart time"),
        (lambda: SpeakerConfig(ADDRESS, 1, convergence_time=0), "convergence time"),
        (
            lambda: SpeakerConfig(
                ADDRESS, 1, None, (PeerConfig(ADDRESS, 2, route_reflector_client=True),)
            ),
            "must be in AS 1, not 2",
        ),
        (
            lambda: SpeakerConfig(
                ADDRESS, 1, (ip_address("::1"), 179), (PeerConfig(ADDRESS, 1, passive=True),)
            ),
            "listen address is not IPv4",
        ),
    ],
)
def test_bad_configuration_names_its_cause(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()


def test_retries_start_quick_and_settle_just_under_the_ceiling():
    backoff = connect_backoff(30)
    waits = [backoff.next_wait() for _ in range(50)]
    assert sum(waits[:3]) < 1
    assert all(22.5 <= wait <= 30 for wait in waits[20:])
    assert len(set(waits[20:])) > 1
    backoff.reset()
    assert backoff.next_wait() < 1


def test_keepalives_are_a_third_of_the_hold_time_and_at_least_a_second_apart():
    assert 22.5 <= keepalive_interval(90) <= 30
    assert keepalive_interval(3) == 1


def test_a_small_as_is_the_same_when_dotted():
    assert RouteTarget.parse("0.65000:10") == RouteTarget.parse("65000:10")
    assert RouteDistinguisher.parse("0.65000:70000") == RouteDistinguisher.parse("65000:70000")
