"""A site goes to a PE that can serve it, and only once the last forwarder has stopped."""

import pytest

from controller.compiler import pipeline as p4
from controller.edge.status import Status
from tests.support.bench import Bench
from tests.support.pe import config, core_mac, route, vpls
from tests.unit.controller.test_multihoming import C, D, F, claim, forwards, homed

PROMISE = {"other_extended_communities": (b"\x8f\x02p4vpls",)}
TWO_PORTS = [{"port": 1, "mac": core_mac()}, {"port": 9, "mac": core_mac()}]
STANDBY = claim(2, preference=100)


def preferred(*routes):
    services = {"blue": vpls(multihoming={"preference": 200})}
    bench = Bench(config(services=services, core_ports=TWO_PORTS), routes)
    bench.wait(2)
    return bench


def stance(bench):
    [attributes] = {each for _, each in bench.announced.values()}
    return bench.show("services")[0]["role"], attributes.local_pref, attributes.layer2_info.flags


def test_a_forwarder_whose_tunnels_are_all_down_gives_way_and_comes_back():
    bench = preferred(route(4), STANDBY)
    bench.edge.ports_changed({1})
    bench.run()
    bench.wait(30)
    assert stance(bench) == ("standby", 0, C | D)
    assert bench.entries(p4.CIRCUITS[0]) == {}
    bench.edge.ports_changed(set())
    bench.run()
    assert stance(bench) == ("standby", 200, C)
    bench.wait(2)
    assert forwards(bench)


def test_with_no_better_pe_it_goes_on_joining_the_site_s_own_circuits():
    bench = preferred(route(4))
    bench.edge.ports_changed({1})
    bench.run()
    assert stance(bench)[0] == "standby"  # with one RD, a standby could be hidden from it
    bench.wait(2)
    assert stance(bench) == ("forwarder", 0, C | D | F)


def test_a_forwarder_that_agrees_with_no_other_site_gives_way():
    assert stance(preferred(route(4, info=(19, C, 1400)), STANDBY)) == ("standby", 1, C)


def test_a_pe_that_gives_way_says_why():
    bench = preferred(route(4, info=(19, C, 1400)), STANDBY)
    [service] = bench.show("services")
    assert service["reason"].endswith("no other site: MTU mismatch: local 1500, remote 1400")
    assert service["reason"] in str(Status(bench.edge).isolation(bench.edge.services["blue"]))


def test_neither_a_remote_standby_nor_a_site_that_is_down_counts_as_in_reach():
    unreachable, its_standby = claim(7, 5, preference=200, flags=C | F), claim(3, 5, preference=100)
    assert stance(preferred(unreachable, its_standby, STANDBY)) == ("standby", 1, C)
    assert stance(preferred(route(7), route(4, info=(19, C | D, 1500)), STANDBY))[0] == "standby"


@pytest.mark.parametrize(("far_site", "at_first"), [(0, "standby"), (5, "forwarder")])
def test_of_two_forwarders_that_lose_each_other_the_lower_site_waits(far_site, at_first):
    bench = preferred(STANDBY)
    bench.receive(claim(7, far_site, preference=200, flags=C | F, base=7000, **PROMISE))
    assert stance(bench)[0] == at_first
    bench.wait(3)
    assert stance(bench)[0] == "standby"


def test_a_pe_that_loses_its_reach_twice_in_a_minute_stays_away_for_one():
    bench = preferred(route(4), STANDBY)
    for down in ({1}, set(), {1}, set()):
        bench.edge.ports_changed(down)
        bench.wait(3)
    assert stance(bench) == ("standby", 1, C)
    bench.wait(60)
    assert forwards(bench)


@pytest.mark.parametrize("spoke", [False, True])
def test_a_listed_pseudowire_counts_once_its_session_has_had_time_to_come_up(spoke):
    listed = [{"peer": "192.0.2.4", "pw_id": 1, "spoke": spoke}]
    bench = Bench(homed(200, pseudowires=listed), [STANDBY])
    bench.wait(10)
    assert stance(bench)[0] == "forwarder"
    bench.wait(7)
    assert stance(bench) == ("standby", 1, C)


def test_one_site_in_reach_is_enough():
    assert stance(preferred(route(4), route(7), STANDBY)) == ("forwarder", 200, C | F)


def test_a_forwarder_whose_switch_has_room_for_no_pseudowire_gives_way_for_a_while():
    bench = preferred(STANDBY)
    bench.refuse = lambda write: write.slot.table is p4.LABEL and "the table is full"
    bench.receive(route(4))
    bench.wait(30)
    assert stance(bench) == ("standby", 1, C)
    bench.refuse = lambda write: None
    bench.wait(40)
    assert forwards(bench)


@pytest.fixture
def standby():
    bench = Bench(homed(), [route(4), claim(2, preference=200, flags=C | F, **PROMISE)])
    bench.wait(5)
    return bench


def test_a_standby_waits_when_the_forwarder_goes_without_a_word(standby):
    standby.lose(claim(2))
    standby.wait(1)
    assert not forwards(standby)
    standby.wait(1)
    assert forwards(standby)


def test_it_starts_at_once_on_a_farewell_that_is_already_withdrawn(standby):
    farewell = claim(2, preference=200, flags=C | D, **PROMISE)
    standby.edge.inbox.routes_changed(farewell.block.key, [farewell])
    standby.lose(farewell)
    assert forwards(standby)


def test_it_waits_for_a_cut_off_forwarder_to_stop(standby):
    standby.receive(claim(2, flags=C | D | F, local_pref=0, **PROMISE))
    standby.wait(10)
    assert not forwards(standby)


def test_a_remote_pe_shows_the_winner_up_only_once_it_has_started():
    bench = Bench(config(), [claim(2, site_id=2, preference=200, **PROMISE)])
    assert bench.reasons()[2].startswith("not the forwarder yet")
    assert bench.receive(claim(2, site_id=2, preference=200, flags=C | F, **PROMISE)) == []
    assert bench.reasons() == {2: None}
