"""The election for a site that is on several PEs, seen from one of them and from afar."""

from ipaddress import IPv4Address

import pytest

from controller.compiler import pipeline as p4
from controller.config import ConfigError
from controller.model.peering import Peering
from tests.support.bench import Bench
from tests.support.pe import config, route, vpls

C, F, D = 0x02, 0x20, 0x80


def claim(pe, site_id=1, preference=0, flags=C, **keys):
    return route(site_id, pe=f"192.0.2.{pe}", info=(19, flags, 1500, preference), **keys)


def homed(preference=100, **keys):
    return config(services={"blue": vpls(multihoming={"preference": preference}, **keys)})


def forwards(bench):
    """After checking that the switch, the F flag and `show` all say the same."""
    admitted = bool(bench.entries(p4.CIRCUITS[0]))
    assert bool(bench.entries(p4.LABEL)) == admitted
    assert any(a.layer2_info.flags & F for _, a in bench.announced.values()) == admitted
    assert bench.show("services")[0]["role"] == ("forwarder" if admitted else "standby")
    return admitted


@pytest.fixture
def forwarder():
    bench = Bench(homed(), [route(4)])
    bench.wait(2)
    assert forwards(bench)
    return bench


def test_a_winner_is_announced_at_once_and_forwards_after_the_delay():
    bench = Bench(homed(200), [route(4)])
    [(_, attributes)] = bench.announced.values()
    assert (attributes.local_pref, attributes.layer2_info.preference) == (200, 200)
    assert str(attributes.route_origin) == "192.0.2.1"
    bench.wait(1)
    assert not forwards(bench)
    bench.wait(1)
    assert forwards(bench)


def test_it_waits_longer_while_a_peer_is_missing():
    bench = Bench(homed(), [route(4)])
    bench.edge.peering_changed(Peering.SOME)
    bench.wait(9)
    assert not forwards(bench)
    bench.wait(1)
    assert forwards(bench)


def test_the_delay_runs_from_when_the_last_peer_came_up():
    bench = Bench(homed(), [route(4)])
    bench.edge.peering_changed(Peering.SOME)
    bench.wait(5)
    bench.edge.peering_changed(Peering.ALL)
    bench.run()
    bench.wait(1)
    assert not forwards(bench)
    bench.wait(1)
    assert forwards(bench)


def test_a_standby_that_raises_its_preference_waits_though_the_forwarder_is_hidden(forwarder):
    rival = claim(2, preference=200, flags=C | F, rd="192.0.2.1:10")
    forwarder.receive(rival)
    forwarder.reload(homed(300))
    forwarder.lose(rival)  # the reflector's best path is now ours
    forwarder.wait(1)
    assert not forwards(forwarder)
    forwarder.wait(1)
    assert forwards(forwarder)


def test_a_standby_takes_over_with_no_delay(forwarder):
    rival = claim(2, preference=200, flags=C | F)
    forwarder.receive(rival)
    assert not forwards(forwarder)
    assert forwarder.reasons() == {4: "standby: 192.0.2.2 forwards for this site"}
    forwarder.lose(rival)
    assert forwards(forwarder)


def test_a_winner_waits_for_the_old_forwarder_to_stop():
    bench = Bench(homed(200), [route(4), claim(2, preference=100, flags=C | F)])
    bench.wait(30)
    assert not forwards(bench)
    bench.receive(claim(2, preference=100))
    assert forwards(bench)


@pytest.mark.parametrize("change", ["rival", "preference", "rd", "removal"])
def test_the_switch_stops_before_bgp_says_so(forwarder, change):
    def refuse(write):
        if write.slot.table.tier.name != "MAC" and write.kind.name == "DELETE":
            assert forwarder.signalled == []

    forwarder.signalled, forwarder.refuse = [], refuse
    if change == "rival":
        forwarder.receive(claim(2, preference=200))
    else:
        new = {"preference": homed(50), "rd": homed(rd="1:1"), "removal": config(services={})}
        forwarder.reload(new[change])
    assert forwarder.entries(p4.CIRCUITS[0]) == {}
    assert forwarder.signalled


def test_a_higher_preference_does_not_interrupt_the_forwarder(forwarder):
    assert forwarder.reload(homed(300)) == []


@pytest.mark.parametrize(
    ("fail", "mend"),
    [
        (lambda edge: edge.ports_changed({1}), lambda edge: edge.ports_changed(set())),
        (lambda edge: edge.ports_changed({2}), lambda edge: edge.ports_changed(set())),
        (lambda e: e.peering_changed(Peering.NONE), lambda e: e.peering_changed(Peering.ALL)),
        (lambda edge: edge.switch_changed("lost", 2), lambda edge: edge.switch_changed(None, 2)),
    ],
    ids=["core", "circuit", "bgp", "switch"],
)
def test_after_an_outage_the_site_must_be_won_afresh(forwarder, fail, mend):
    fail(forwarder.edge)
    forwarder.wait(5)
    assert not forwards(forwarder)
    mend(forwarder.edge)
    forwarder.run()
    forwarder.wait(1)
    assert not forwards(forwarder)
    forwarder.wait(1)
    assert forwards(forwarder)


ORIGIN_1 = (b"\x01\x03" + IPv4Address("192.0.1.1").packed + bytes(2),)


@pytest.mark.parametrize("rd", [None, "65000:10"], ids=["two RDs", "one RD"])
@pytest.mark.parametrize(
    ("second", "third", "winner"),
    [
        ({}, {}, 2),
        ({"flags": C | D, "preference": 900}, {}, 3),
        ({"preference": 100}, {"preference": 200}, 3),
        ({"local_pref": 100}, {"local_pref": 200}, 3),
        ({"local_pref": 50}, {"local_pref": 100, "preference": 200}, 2),
        ({}, {"originator_id": IPv4Address("192.0.1.1")}, 3),
        ({"originator_id": IPv4Address("192.0.1.2")}, {"other_extended_communities": ORIGIN_1}, 3),
    ],
)
def test_a_remote_pe_elects_one(rd, second, third, winner):
    bench = Bench(config(), [claim(2, 7, rd=rd, **second), claim(3, 7, rd=rd, **third)])
    rows = {row["next_hop"]: row for row in bench.show("pseudowires")}
    won = rows.pop(f"192.0.2.{winner}")
    [lost] = rows.values()
    assert won["reason"] is None
    assert lost["reason"].startswith(f"not the forwarder: {won['remote_pe']} wins site 7")


def test_a_remote_pe_flushes_when_the_forwarder_changes():
    first = claim(2, 7)
    bench = Bench(config(), [first, claim(3, 7), route(4)])
    bench.learn(0xA, "site 7 at 192.0.2.2")
    bench.learn(0xB, "site 4 at 192.0.2.4")
    bench.lose(first)
    assert bench.reasons() == {7: None, 4: None}
    assert [row["via"] for row in bench.show("macs")] == ["site 4 at 192.0.2.4"]


def test_a_winner_is_not_up_while_the_old_forwarder_still_is_one():
    bench = Bench(config(), [claim(2, 7), claim(3, 7, flags=C | F)])
    assert bench.show("summary")["pseudowires_up"] == 0


def test_a_claim_with_no_labels_is_elected_but_makes_no_pseudowire():
    bare = {"offset": 0, "size": 0, "base": 0}
    first = claim(2, 50, **bare)
    bench = Bench(config(), [route(2), route(3), first, claim(3, 50, **bare)])
    assert (bench.reasons(), len(bench.blocks())) == ({2: None, 3: None}, 1)
    bench.learn(0xA, "site 2 at 192.0.2.2")
    bench.learn(0xB, "site 3 at 192.0.2.3")
    bench.lose(first)
    assert [row["via"] for row in bench.show("macs")] == ["site 3 at 192.0.2.3"]


def test_a_claim_with_no_labels_can_win_the_local_site(forwarder):
    forwarder.receive(claim(2, preference=200, offset=0, size=0, base=0))
    assert not forwards(forwarder)


def test_claims_with_no_target_in_common_are_not_one_site():
    hub = vpls(import_targets=["65000:10", "65000:20"], export_targets=["65000:1"])
    del hub["route_target"]
    bench = Bench(config(services={"hub": hub}), [claim(2, 7), claim(3, 7, vpn=20)])
    assert all(row["reason"].startswith("duplicate site id") for row in bench.show("pseudowires"))
    assert bench.entries(p4.LABEL) == {}


def test_a_forwarders_route_lost_with_its_session_is_no_word_that_it_has_stopped():
    rival = claim(2, preference=200, flags=C | F)
    bench = Bench(homed(), [route(4), rival])
    bench.wait(60)
    bench.edge.peer_lost()
    bench.edge.peering_changed(Peering.SOME)
    bench.lose(rival)
    bench.wait(9)
    assert not forwards(bench)
    bench.wait(1)
    assert forwards(bench)


def test_while_bgp_restarts_a_forwarder_carries_on_and_no_standby_starts(forwarder):
    standby = Bench(homed(), [route(4)])
    for bench in (forwarder, standby):
        bench.edge.peering_changed(Peering.PRESUMED)
        bench.wait(60)
    assert (forwards(forwarder), forwards(standby)) == (True, False)


def one_way(**keys):
    service = vpls(import_targets=["65000:10"], export_targets=["65000:1"], **keys)
    del service["route_target"]
    return config(services={"blue": service})


def test_a_hub_takes_two_spokes_for_one_site_only_if_they_stand_for_election():
    bench = Bench(one_way(), [claim(2, 7), claim(3, 7)])
    assert all(row["reason"].startswith("duplicate site id") for row in bench.show("pseudowires"))
    bench.receive(claim(2, 7, preference=100), claim(3, 7, preference=100))
    assert bench.show("summary")["pseudowires_up"] == 1


def test_pes_that_could_not_hear_each_other_are_refused():
    with pytest.raises(ConfigError, match="must hear each other"):
        one_way(multihoming={})


@pytest.mark.parametrize("cause", ["rival", "no peer"])
def test_a_loser_blocks_before_other_stale_services_are_recomputed(cause):
    others = {f"vpn{n}": vpls(n, circuits=[{"port": 3, "vlan": n}]) for n in range(20, 30)}
    blue = vpls(multihoming={"preference": 100})
    bench = Bench(config(services={**others, "blue": blue}), [route(4)])
    bench.wait(2)
    edge, circuit = bench.edge, p4.CIRCUITS[0](2)
    assert circuit in edge.reconciler.wanted

    for each in (route(4, vpn=n) for n in range(20, 30)):
        edge.inbox.routes_changed(each.block.key, [each])
    if cause == "rival":
        rival = claim(2, preference=200, rd="192.0.2.1:10")
        edge.inbox.routes_changed(rival.block.key, [rival])
    else:
        edge.peering_changed(Peering.NONE)
    edge.settle(bench.now, limit=1)
    assert circuit not in edge.reconciler.wanted
    assert len(edge.table.stale) == len(others)


def test_a_loser_that_a_reload_removes_is_forgotten(forwarder):
    rival = claim(2, preference=200)
    forwarder.edge.inbox.routes_changed(rival.block.key, [rival])
    forwarder.reload(config(services={}))
    assert forwarder.entries(p4.CIRCUITS[0]) == {}


def test_the_time_that_a_long_reload_takes_is_no_part_of_the_delay():
    bench = Bench(config(services={}), [route(4)])
    bench.edge.reconfigure(homed(200), bench.now)
    bench.now += 3  # by when it had returned, and BGP could send anything
    bench.run()
    assert not forwards(bench)
    bench.wait(2)
    assert forwards(bench)
