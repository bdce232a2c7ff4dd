"""Services that have, or are told of, very many sites."""

import json
import random
from ipaddress import ip_address

import pytest

import bgp
from controller.compiler import pipeline as p4
from controller.config import ConfigError
from controller.daemon import preflight
from controller.link.p4runtime.pipeline import load_pipeline
from controller.model.routes import advertisement_of
from controller.signalling.import_table import BLOCKS, KindTable
from controller.signalling.window import MOST_UNJOINED
from controller.state.model import NoStore
from tests.support.bench import Bench
from tests.support.pe import config, route, settings, tunnel, vpls, vpws
from tests.unit.controller.test_shares import GREEDY, greedy, reasons, rows, two_vpns
from tests.unit.controller.test_signalled import FOUND, LINE, NAMED, Pe, by_name, member

TAGGED = (4, 2, 1500)


def ignored(most, count, pe=GREEDY):
    return f"share used up: PE {pe} may have {most} sites in this service, so {count} are ignored"


def test_every_site_id_from_a_pe_with_no_tunnel_harms_nobody(monkeypatch):
    saved = []
    monkeypatch.setattr(NoStore, "save", lambda _, state: saved.extend(state.imported.values()))
    bench, sample = Bench(two_vpns()), route(9)
    bench.receive(
        *(sample._replace(block=sample.block._replace(site_id=n)) for n in range(4, 2**16))
    )
    bench.receive(route(2), route(3, vpn=20))
    assert reasons(bench, "192.0.2.2") == reasons(bench, service="red") == {None}
    assert reasons(bench, "192.0.2.9") == {
        "no tunnel to 192.0.2.9",
        ignored(2000, 63532, "192.0.2.9"),
    }
    assert (len(rows(bench, "192.0.2.9")), max(map(len, saved))) == (2001, 2001)


def test_a_site_that_is_in_stays_in_and_the_next_takes_its_place():
    bench = Bench(two_vpns(max_sites_per_pe=2), greedy([6, 7]))
    assert bench.receive(*greedy([2, 3, 4])) == []
    assert bench.reasons() == {6: None, 7: None, 2: ignored(2, 3)}
    assert bench.show("summary")["over_share"] == 1
    blue = [each for each, _ in bench.announced.values() if str(each.rd).endswith(":10")]
    assert sorted((each.offset, each.size) for each in blue) == [(1, 1), (5, 4)]
    assert bench.reload(two_vpns(max_sites_per_pe=1)) == []
    bench.lose(*greedy([6, 7]))
    assert bench.reasons() == {2: None, 3: ignored(1, 2)}
    bench.reload(two_vpns())
    assert bench.reasons() == {2: None, 3: None, 4: None}


def test_a_rival_for_our_own_site_is_never_ignored():
    bench = Bench(config(services={"blue": vpls(max_sites_per_pe=1)}), greedy([6, 7, 1]))
    assert bench.reasons()[6].startswith("duplicate site id")


def test_next_hops_do_not_multiply_a_pe():
    origin = {"originator_id": ip_address(GREEDY)}
    bench = Bench(two_vpns(max_sites_per_pe=2), [route(n, **origin) for n in range(10, 20)])
    assert len(rows(bench)) == 3


def test_of_a_site_s_many_blocks_the_one_that_covers_us_is_found():
    blocks = [route(2, offset=n, base=1000 + n) for n in range(1, 800, 8)]
    bench = Bench(config(services={"blue": vpls(site_id=700, max_sites_per_pe=10)}), blocks)
    assert [(row["state"], row["out_label"]) for row in rows(bench)] == [("up", 1700)]
    assert len(bench.edge.services["blue"].sources[0]._imported) == 1


@pytest.mark.parametrize("pes", [1, 250])
def test_a_vpls_of_a_thousand_sites_needs_no_configuration(pes):
    routes = [
        route(n, pe=f"192.0.2.{2 + n % pes}", offset=offset, base=16 * n + offset + 16)
        for n in range(2, 1001)
        for offset in (1, 9, 17)
    ]
    bench = Bench(config(tunnels=[tunnel("192.0.2.0/24")]), routes, load_pipeline().capacity)
    assert bench.show("summary")["pseudowires_up"] == 999


@pytest.mark.parametrize("seed", range(5))
def test_the_index_by_pe_holds_just_what_is_imported(seed):
    rng, table = random.Random(seed), KindTable(BLOCKS)
    targets = [bgp.RouteTarget.parse(f"1:{n}") for n in range(3)]
    for _ in range(200):
        site, pes = rng.randint(1, 4), rng.sample(range(2, 5), rng.randint(0, 2))
        paths = [advertisement_of(route(site, pe=f"192.0.2.{n}", rd="1:1")) for n in pes]
        paths = [p._replace(targets=frozenset(rng.sample(targets, 2))) for p in paths]
        table.update(route(site, rd="1:1").block.key, paths)
        asked = frozenset(rng.sample(targets, rng.randint(1, 2)))
        sites = (each for of_pe in table.by_pe(asked).values() for each in of_pe.values())
        found = [path for each in sites for paths in each.values() for path in paths]
        assert (set(found), len(found)) == (set(table.imported(asked)), len(set(found)))


def test_260_branches_each_reach_their_head_office():
    sites = [{"site_id": n, "first_remote_site": 1, "port": 2, "vlans": [n]} for n in range(2, 262)]
    services = {"blue": vpws(10, sites, encapsulation="ethernet-vlan")}
    bench = Bench(config(services=services | {"red": vpls(20, circuits=[{"port": 3}])}))
    bench.receive(route(1, pe="192.0.2.2", offset=2, size=260, info=TAGGED), route(2, vpn=20))
    assert [row["state"] for row in rows(bench)] == ["up"] * 261

    bench.receive(*greedy(range(300, 560), info=TAGGED))  # as many branches elsewhere
    summary = bench.show("summary")
    assert (summary["pseudowires_up"], summary["pseudowires"]) == (261, 261 + MOST_UNJOINED)


def test_a_head_office_sees_every_site_that_it_has_a_circuit_to():
    sites = [{"site_id": 1, "first_remote_site": 50, "port": 2, "vlans": "1-10"}]
    configuration = config(services={"blue": vpws(10, sites, max_sites_per_pe=2)})
    bench = Bench(configuration, greedy(range(2, 60), info=(5, 2, 1500)))
    assert [site for site, reason in bench.reasons().items() if not reason] == [*range(50, 60)]


def test_pools_list_only_a_few_of_the_pairs_that_have_no_circuit():
    pools = [{"pool_id": n, "port": 2, "vlans": [n]} for n in range(1, 61)]
    service = {"type": "pools", "vpn_id": "65000:10", "pools": pools, **FOUND}
    pe = Pe(config(services={"blue": service}), [member(4, n) for n in range(100, 160)])
    assert 2 * MOST_UNJOINED < len(rows(pe)) <= 2 * MOST_UNJOINED + 2 * len(pools)


def test_discovered_forwarders_are_limited_too_but_not_one_that_is_named():
    bridge = {"signalling": "ldp", "vpls_id": "65000:10", "vsi_id": 5, "circuits": [{"port": 2}]}
    found = FOUND | {"max_sites_per_pe": 2}
    routes = [member(4, name) for name in range(10, 20)]
    pe = Pe(config(services={"blue": bridge | found}), routes)
    assert (pe.reasons()[12], len(rows(pe))) == (ignored(2, 8), 3)
    pe = Pe(config(services={"line": LINE | NAMED | found | {"remote_name": 19}}), routes)
    pe.hear(by_name(4, 1, 19))
    assert pe.reasons() == {19: None}


def listed(signalling):
    ends = [{"peer": "192.0.2.2", "pw_id": n, "signalling": signalling} for n in range(1, 11)]
    return {"services": {"blue": vpls(pseudowires=[e | {"spoke": True} for e in ends])}}


@pytest.mark.parametrize(
    ("keys", "table", "cause"),
    [
        (listed("ldp"), p4.ENCAPSULATION, "there are 11 logical ports"),
        (listed("ldp"), p4.LABEL, "there are 10 incoming labels"),
        (listed("ldp"), p4.LABEL_LEASE, "there are 11 label blocks and LDP pseudowires"),
        (listed("l2tpv3"), p4.L2TP_SESSION, "there are 10 L2TP pseudowires"),
        (listed("ldp") | {"labels": "100-116"}, p4.TUNNEL, "need 18 labels of their own"),
    ],
)
def test_check_refuses_a_file_that_could_never_fit(tmp_path, keys, table, cause):
    path, pipeline = tmp_path / "pe.yaml", load_pipeline()
    path.write_text(json.dumps(settings(**keys)))
    pipeline.schema.sizes[table] = 9
    with pytest.raises(ConfigError, match=cause):
        preflight.preflight(path, pipeline)
