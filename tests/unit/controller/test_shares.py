"""A greedy VPN or PE beside quiet ones."""

import random
from contextlib import closing
from ipaddress import ip_address

import pytest

import bgp
from controller.compiler import pipeline as p4
from controller.edge.label_guard import Serving
from controller.services.service import Service
from controller.state.sqlite import SqliteStore
from ldp import PwStatus
from tests.support.bench import CAPACITY, Bench
from tests.support.pe import config, route, tunnel, vpls, vpws
from tests.unit.controller.borders import (
    FLOODS,
    block,
    border,
    labelled,
    running,
    span,
    with_u_pes,
)
from tests.unit.controller.test_signalled import FOUND, Pe, by_name, member

GREEDY = "192.0.2.4"
SEQUENCED = (19, 3, 1500)


def two_vpns(labels="100000-199999", **keys):
    services = {"blue": vpls(**keys), "red": vpls(20, circuits=[{"port": 3}], **keys)}
    return config(services=services, labels=labels)


def greedy(sites, **keys):
    return [route(site, pe=GREEDY, base=16 + 8 * site, **keys) for site in sites]


def rows(bench, pe=None, service=None):
    found = bench.show("pseudowires")
    return [r for r in found if pe in (None, r["remote_pe"]) and service in (None, r["service"])]


def reasons(bench, pe=None, service=None):
    return {row["reason"] for row in rows(bench, pe, service)}


def share_of(resource, holder=f"PE {GREEDY} in service blue"):
    return f"share used up: {holder} has had its share of the {resource}"


def label_for(bench, site):
    """The label that a remote site would send with, by our announcements."""
    return next(filter(None, (each.label_for(site) for each, _ in bench.announced.values())), None)


@pytest.fixture
def recomputed(monkeypatch):
    names, recompute = [], Service.recompute

    def counting(service, now):
        names.append(service.config.name)
        recompute(service, now)

    monkeypatch.setattr(Service, "recompute", counting)
    return names


@pytest.mark.parametrize(
    ("room", "resource"),
    [
        ({"logical_ports": 100}, "logical ports"),
        ({"label_entries": 100}, "label table"),
        ({"sequencers": 100}, "sequencers"),
        ({"label_leases": 100}, "label records"),
        ({}, "labels"),
    ],
)
def test_a_greedy_pe_leaves_room_for_its_neighbours_and_other_vpns(room, resource, recomputed):
    configuration = two_vpns("1000-1999" if room else "1000-1099", block_size=1, sequencing=True)
    bench = Bench(configuration, capacity=CAPACITY._replace(sequencers=999)._replace(**room))
    routes = greedy(range(10, 160), info=SEQUENCED)
    bench.receive(*routes)
    assert reasons(bench) == {None, share_of(resource)}
    up = [row for row in rows(bench) if row["state"] == "up"]

    bench.receive(route(2, info=SEQUENCED), route(4, vpn=20, info=SEQUENCED))

    assert reasons(bench, "192.0.2.2") == reasons(bench, service="red") == {None}
    assert [row for row in rows(bench, GREEDY, "blue") if row["state"] == "up"] == up
    assert bench.show("summary")["over_share"] == 1
    recomputed.clear()
    bench.wait(10)
    assert recomputed == []

    bench.lose(*routes[:75])
    bench.lose(*routes[140:])
    bench.wait(62)
    assert (reasons(bench), bench.show("summary")["over_share"]) == ({None}, 0)


def test_a_pe_that_is_greedy_in_many_vpns_has_one_share_for_them_all():
    services = {f"s{n}": vpls(n, circuits=[{"port": n}]) for n in range(2, 12)}
    bench = Bench(config(services=services), capacity=CAPACITY._replace(label_entries=170))
    for vpn in range(2, 12):
        bench.receive(*greedy(range(10, 50), vpn=vpn))
    bench.receive(*(route(2, vpn=vpn) for vpn in range(2, 12)))
    assert reasons(bench, GREEDY) == {None, share_of("label table", f"PE {GREEDY}")}
    assert (reasons(bench, "192.0.2.2"), len(bench.entries(p4.LABEL))) == ({None}, 170)


def test_one_pe_may_have_every_pseudowire_of_a_busy_switch():
    """A hundredth of 8,000 services with four remote sites each, in the shipped tables."""
    services = {f"s{n}": vpls(n, circuits=[{"port": n}]) for n in range(2, 82)}
    capacity = CAPACITY._replace(label_entries=368, logical_ports=532, label_leases=491)
    routes = [each for vpn in range(2, 82) for each in greedy(range(2, 6), vpn=vpn)]
    bench = Bench(config(services=services, labels="1000-1999"), routes, capacity)
    assert bench.show("summary")["pseudowires_up"] == 320


def test_a_vpn_of_many_pes_has_one_share_for_them_all():
    services = {"blue": vpls(), "red": vpls(20, circuits=[{"port": 3}])}
    configuration = config(services=services, tunnels=[tunnel("192.0.2.0/24")])
    bench = Bench(configuration, capacity=CAPACITY._replace(label_entries=170))
    bench.receive(*map(route, range(2, 200)))
    bench.receive(route(2, vpn=20))
    assert reasons(bench, service="blue") == {None, share_of("label table", "service blue")}
    assert reasons(bench, service="red") == {None}


def test_labels_that_are_held_back_count_in_the_share():
    bench = Bench(two_vpns("1000-1799"))
    for each in greedy(range(9, 1000, 8)):
        bench.receive(each)
        bench.lose(each)
    bench.receive(*greedy([2000, 3000]), route(1001, pe="192.0.2.3"), route(9, pe=GREEDY, vpn=20))
    assert reasons(bench, GREEDY, "blue") == {share_of("labels")}
    assert reasons(bench, "192.0.2.3") == reasons(bench, service="red") == {None}


def test_a_pseudowire_that_cannot_forward_takes_no_logical_port():
    bench = Bench(config())
    free = bench.show("summary")["logical_ports_free"]
    bench.receive(route(9))
    assert bench.reasons() == {9: "no tunnel to 192.0.2.9"}
    assert bench.show("summary")["logical_ports_free"] == free


def test_dead_pseudowires_give_their_ports_up_to_working_ones():
    bench = Bench(config(), greedy(range(10, 90)), CAPACITY._replace(logical_ports=101))
    bench.receive(*greedy(range(10, 90), info=(19, 2, 1400)), *greedy([90]))
    assert bench.reasons()[90] == share_of("logical ports")
    bench.wait(6)
    assert bench.reasons()[90] is None


def test_no_label_is_announced_for_a_site_that_is_refused():
    bench = Bench(config(), capacity=CAPACITY._replace(label_entries=100))
    bench.receive(*greedy(range(9, 89)))
    bench.receive(route(2), route(5, pe="192.0.2.3"))
    labels = {site: label_for(bench, site) for site in range(1, 9)}

    bench.receive(*greedy([3, 4, 8]))

    assert bench.reasons()[3] == share_of("label table")
    refused = dict.fromkeys([3, 4, 8])
    assert {site: label_for(bench, site) for site in labels} == labels | refused
    bench.lose(*greedy(range(9, 89)))
    assert bench.blocks() == [(1, 8, labels[1])]


@pytest.mark.parametrize(("own", "gives_way"), [(2, False), (4, True)])
def test_of_two_ends_that_shut_each_other_out_one_gives_way(own, gives_way):
    configuration = config(services={"blue": vpls(site_id=own)})
    bench = Bench(configuration, greedy(range(9, 89)), CAPACITY._replace(label_entries=100))
    bench.receive(*greedy([3]))
    bench.receive(*greedy([3], size=1))
    assert bool(label_for(bench, 3)) == gives_way


def test_a_restart_rewrites_nothing_while_a_pe_is_over_its_share(tmp_path):
    capacity = CAPACITY._replace(label_entries=100, spanned_vlans=100)
    configuration = two_vpns(vpls_id="65000:10", max_sites_per_pe=100)
    red_span = span(3, range(1, 31))._replace(attributes=route(3, vpn=20).attributes)
    routes = [route(3, vpn=20), red_span, *greedy(range(2, 20), vpn=20)[2:]]
    routes += [route(2), span(2, range(1, 50)), route(3), *greedy(range(200, 10, -1))]
    routes += [span(3, range(1, 61))._replace(span=span(9, range(1, 61)).span)]
    with closing(SqliteStore(tmp_path)) as store:
        old = Bench(configuration, [], capacity, store, serving=Serving(0))
        for each in routes:
            old.receive(each)
    assert {row["code"] for row in rows(old)} == {None, "over-share", "too-many-sites"}

    with closing(SqliteStore(tmp_path)) as store:
        new = Bench(configuration, [], capacity, store, old.switch, serving=Serving(0))
        assert new.writes == []
        new.receive(*reversed(routes))
        new.edge.inbox.converged()
        new.wait(2)
    assert [write for write in new.writes if write.slot.table is not p4.LABEL_LEASE] == []


def test_a_point_to_point_pseudowire_that_is_refused_is_reported_down():
    sites = [{"site_id": 1, "first_remote_site": 2, "port": 2, "vlans": "1-100"}]
    bench = Bench(
        config(services={"blue": vpws(10, sites)}), capacity=CAPACITY._replace(label_entries=100)
    )
    bench.receive(*greedy(range(2, 102), info=(5, 2, 1500)))
    assert reasons(bench) == {None, share_of("label table")}
    [(ours, _)] = bench.announced.values()
    told = {site for site in range(2, 102) if bgp.is_down(ours.tlvs, site - 2)}
    assert told == {site for site, reason in bench.reasons().items() if reason}


@pytest.mark.parametrize(
    ("labels", "entries", "resource"), [(100, 999, "labels"), (999, 100, "label table")]
)
def test_a_greedy_ldp_peer_is_refused_and_told_so(labels, entries, resource):
    bridge = {"signalling": "ldp", "vpls_id": "65000:10", "vsi_id": 1, "circuits": [{"port": 2}]}
    configuration = config(services={"blue": bridge | FOUND}, labels=f"1000-{999 + labels}")
    routes = [*(member(4, name) for name in range(10, 110)), member(2, 200)]
    pe = Pe(configuration, routes, capacity=CAPACITY._replace(label_entries=entries))
    for name in range(10, 110):
        pe.hear(by_name(4, 1, name), label=700 + name)
    pe.hear(by_name(2, 1, 200))

    assert (reasons(pe, GREEDY), reasons(pe, "192.0.2.2")) == ({None, share_of(resource)}, {None})
    for row in rows(pe, GREEDY):
        offer = pe.offer_of(by_name(4, 1, row["remote_site"]))
        is_told = offer is None or offer.status == PwStatus.NOT_FORWARDING
        assert is_told == (row["state"] == "down")


def test_a_span_that_is_over_its_share_is_done_without():
    configuration = config(services={"blue": vpls(vpls_id="65000:10")})
    bench = Bench(configuration, map(route, (2, 3, 4)), CAPACITY._replace(spanned_vlans=200))
    bench.receive(span(4, range(1, 101)))
    bench.receive(span(3, range(1, 101)))
    bench.receive(span(2, range(1, 11)))
    assert (len(bench.entries(p4.VLAN_SPAN)), reasons(bench)) == (110, {None})
    bench.lose(span(4, ()))
    assert len(bench.entries(p4.VLAN_SPAN)) == 110
    bench.reload(config(services={}))
    assert bench.edge.pools.spanned_vlans.used == 0


def test_a_greedy_pe_s_next_hops_leave_tunnels_for_others(recomputed):
    bench = Bench(two_vpns(), capacity=CAPACITY._replace(tunnels=100))
    far = {n: f"10.0.0.{n}" for n in range(10, 160)}
    routes = [route(n, pe=to, originator_id=ip_address(GREEDY)) for n, to in far.items()]
    bench.receive(*routes, *(labelled(f"{to}/32", 700 + n, 4) for n, to in far.items()))
    bench.receive(route(5, pe="10.0.1.5", vpn=20), labelled("10.0.1.5/32", 900, 4))
    assert reasons(bench, service="red") == {None}
    assert bench.reasons()[159].endswith("has had its share of the tunnels")
    assert len(bench.entries(p4.TUNNEL)) <= 100
    recomputed.clear()
    bench.wait(3)
    assert recomputed == []
    bench.lose(*routes[:100])
    bench.wait(6)
    assert reasons(bench) == {None}


def test_a_border_relays_only_a_share_of_a_greedy_pe_s_routes():
    bench = running(border(), capacity=CAPACITY._replace(label_entries=800))
    routes = [block(3, site, base=16 + 8 * site) for site in range(10, 130)]
    bench.receive(*routes)
    bench.receive(block(2), block(3, vpn=20))
    assert {block(2).block.key, block(3, vpn=20).block.key} <= bench.offered.keys()
    refusal = share_of("label table", "PE 192.0.2.3 in VPN 65000:10")
    assert {row["reason"] for row in bench.show("relays")} == {None, refusal}
    assert bench.show("summary")["over_share"] == 40
    bench.edge.tick(5)
    assert bench.edge.border.stale_count == 0
    bench.lose(*routes[:60])
    bench.wait(6)
    assert {row["reason"] for row in bench.show("relays")} == {None}


def test_a_greedy_u_pe_does_not_stop_the_flooding_for_the_others():
    quiet = [block(n, offset=1, size=8, info=FLOODS) for n in (2, 11)]
    bench = running(with_u_pes(), *quiet, capacity=CAPACITY._replace(logical_ports=200))
    bench.receive(*(block(12, n, base=16 + 8 * n, info=FLOODS) for n in range(20, 250)))
    assert {each.block.key for each in quiet} <= bench.offered.keys()
    assert 0 < len(bench.entries(p4.ENCAPSULATION)) <= 200


@pytest.mark.parametrize("seed", range(12))
def test_quiet_vpns_and_pes_always_get_what_they_need(seed):
    rng, room = random.Random(seed), 300
    limited = rng.sample(["logical_ports", "label_entries", "sequencers", "label_leases"], 2)
    capacity = CAPACITY._replace(sequencers=9999)._replace(**dict.fromkeys(limited, room))
    keys = {"sequencing": True, "block_size": rng.choice([1, 8]), "max_sites_per_pe": 400}
    bench = Bench(two_vpns("1000-3999", **keys), capacity=capacity)
    heard, quiet = [], iter(rng.sample(range(2, 3000), 8))
    for step in range(24):
        if rng.random() < 0.6:
            info = rng.choice([SEQUENCED, SEQUENCED, (19, 3, 1400)])
            sites = set(rng.sample(range(3000, 9000), rng.choice([5, 150])))
            sites -= {each.block.site_id for each in heard}
            heard += (more := greedy(sorted(sites), info=info))
            bench.receive(*more)
        else:
            rng.shuffle(heard)
            bench.lose(*(heard.pop() for _ in range(rng.randint(0, len(heard)))))
        if step % 3 == 0:
            pe, vpn = rng.choice([("192.0.2.2", 10), ("192.0.2.3", 20), (GREEDY, 20)])
            bench.receive(route(site := next(quiet), pe=pe, vpn=vpn, base=site * 8, info=SEQUENCED))
        bench.wait(rng.choice([0, 0, 1, 6]))

        found = rows(bench)
        assert {row["reason"] for row in found if row["remote_site"] < 3000} == {None}
        blue = [each for each, _ in bench.announced.values() if str(each.rd).endswith(":10")]
        refused = [r["remote_site"] for r in found if str(r["reason"]).startswith("share")]
        assert not any(each.label_for(site) for each in blue for site in refused)
        assert len(bench.entries(p4.LABEL)) <= bench.edge.pools.label_entries.used <= room

    bench.reload(config(services={}, labels="1000-3999"))
    bench.wait(61)
    pools = bench.edge.pools
    for each in (pools.label_entries, *(p.resource for p in pools if p is not pools.tunnels)):
        assert (each.used, each.held_by(int(ip_address(GREEDY)))) == (0, 0)
