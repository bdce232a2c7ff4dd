"""Point-to-point services: labels, reasons, growth and the status vector."""

from contextlib import closing

import pytest

from controller.compiler import pipeline as p4
from controller.config import ConfigError
from controller.state.sqlite import SqliteStore
from tests.support.bench import Bench
from tests.support.pe import config, core_mac, route, tunnel, vpls, vpws

CE4 = {"site_id": 4, "port": 2, "vlans": [107, 209, 265, 301, 414, 555, 654, 777, 888]}
CE5 = {"site_id": 5, "port": 3, "vlans": "417-426"}


def pe2(*sites, labels="4000-9999", service=(), **keys):
    services = {"vpn1": vpws(1, sites or [CE4], **dict(service))}
    return config(services=services, labels=labels, **keys)


def ce(site_id=0, pe=2, vector=b"", info=(5, 2, 1500), **keys):
    keys = {"offset": 0, "size": 10, "base": 1000, **keys}
    found = route(site_id, pe=f"192.0.2.{pe}", vpn=1, info=info, **keys)
    return found._replace(block=found.block._replace(tlvs=vector))


def pairs(bench, *fields):
    rows = bench.show("pseudowires")
    return {(r["local_site"], r["remote_site"]): tuple(r[f] for f in fields) for r in rows}


def vectors(bench):
    return {key[1:]: block.tlvs.hex() for key, (block, _) in bench.announced.items()}


def test_the_worked_example_of_the_draft():
    bench = Bench(pe2(CE5, CE4 | {"label_base": 4000}), [ce()])
    assert bench.blocks() == [(0, 9, 4000), (0, 10, 4009)]
    assert pairs(bench, "in_label", "out_label", "state") == {
        (4, 0): (4000, 1004, "up"),
        (5, 0): (4009, 1005, "up"),
        (4, 5): (None, None, "up"),
        (5, 4): (None, None, "up"),
    }
    assert set(bench.entries(p4.CIRCUITS[1])) == {(2, 107), (3, 417), (2, 555), (3, 421)}
    assert bench.entries(p4.FLOOD_GROUP) == {}


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (
            ce(info=(1, 2, 1500)),
            "encapsulation mismatch: local 5 (ethernet), remote 1 (frame-relay)",
        ),
        (ce(info=(19, 2, 1500)), "encapsulation mismatch"),
        (ce(info=(5, 2, 9000)), "MTU mismatch"),
        (ce(info=(5, 3, 1500)), "flag mismatch"),
        (ce(size=4), "cannot communicate with CE 0 (PE 192.0.2.2) of VPN vpn1: outside range"),
        (ce(9), "outside range, as site 4 has no circuit to it"),
        (ce(base=0), "invalid label"),
        (ce(pe=99), "no tunnel to 192.0.2.99"),
        (
            ce(vector=bytes.fromhex("01000a0800")),
            "the remote PE reports its circuit or tunnel down",
        ),
    ],
)
def test_a_fault_downs_only_its_own_connection(bad, reason):
    bench = Bench(pe2(), [ce(1, pe=3)])
    assert bench.receive(bad) == []
    assert reason in bench.reasons()[bad.block.site_id]
    assert bench.reasons()[1] is None


def test_only_our_own_bit_of_the_vector_counts():
    assert Bench(pe2(), [ce(vector=bytes.fromhex("01000af7c0"))]).reasons() == {0: None}
    assert Bench(pe2(), [ce(offset=4, vector=bytes.fromhex("01000a8000"))]).reasons()[0]


def test_a_duplicate_ce_id_downs_that_site_alone(caplog):
    bench = Bench(pe2(CE4, CE5), [ce(), ce(4, pe=3)])
    message = "CE ID 4 has been allocated to two CEs in VPN vpn1 (check CE at PE 192.0.2.3)"
    assert message in pairs(bench, "reason")[4, 0][0]
    assert caplog.text.count(message) == 1
    assert [pair for pair, (state,) in pairs(bench, "state").items() if state == "up"] == [(5, 0)]


def test_the_vector_reports_a_circuit_and_a_tunnel_but_not_the_remote_ends_fault():
    site = {"site_id": 4, "ports": [2, 3, 4]}
    ports = [{"port": port, "mac": core_mac()} for port in (1, 9)]
    tunnels = [tunnel("192.0.2.2"), tunnel("192.0.2.3", port=9)]
    bench = Bench(pe2(site, core_ports=ports, tunnels=tunnels), [ce(0), ce(2, pe=3)])
    for down, expected in [
        (set(), {(4, 0): ""}),
        ({3}, {(4, 0): "01000340"}),
        ({9}, {(4, 0): "01000320"}),
        ({2, 3, 4}, {}),
        (set(), {(4, 0): ""}),
    ]:
        bench.edge.ports_changed(down)
        bench.run()
        assert vectors(bench) == expected
    bench.receive(ce(0, vector=bytes.fromhex("01000affc0")))
    assert vectors(bench) == {(4, 0): ""}


def test_a_refused_connection_is_taken_out_whole_signalled_and_tried_again():
    bench = Bench(pe2())
    before = dict(bench.switch)
    bench.refuse = lambda write: write.slot.table is p4.LABEL and "full"
    bench.receive(ce())
    assert (bench.reasons(), bench.switch) == ({0: "refused by the switch: full"}, before)
    assert vectors(bench) == {(4, 0): "0100098000"}
    bench.refuse = lambda write: None
    bench.wait(1)
    assert (bench.reasons(), vectors(bench)) == ({0: None}, {(4, 0): ""})


@pytest.mark.parametrize("pin", [{}, {"label_base": 5000}])
def test_a_site_grows_by_a_further_block_and_disturbs_nothing(pin):
    bench = Bench(pe2(CE4 | pin), [ce(), ce(9, pe=3)])
    [(_, _, base)] = bench.blocks()
    writes = bench.reload(pe2(CE4 | pin | {"vlans": [*CE4["vlans"], 900, 901]}))
    assert bench.blocks() == [(0, 9, base), (9, 2, base + 9)]
    assert {write.kind.name for write in writes} == {"INSERT"}
    assert bench.reasons() == {0: None, 9: None}


def test_a_site_that_shrinks_keeps_its_block_and_marks_the_rest_down():
    bench = Bench(pe2(), [ce()])
    assert bench.reload(pe2(CE4 | {"vlans": CE4["vlans"][:7]})) == []
    assert (bench.blocks(), vectors(bench)) == ([(0, 9, 4000)], {(4, 0): "0100090180"})


def test_pinned_labels_wait_for_their_last_user():
    bench = Bench(config(services={"blue": vpls()}, labels="4000-9999"))
    bench.reload(pe2(CE4 | {"label_base": 4000}))
    assert bench.blocks() == []
    bench.wait(60)
    assert bench.blocks() == [(0, 9, 4000)]


def test_spokes_on_one_pe_are_not_joined():
    spokes = vpws(1, [CE4, CE5], import_targets=["65000:1"], export_targets=["65000:2"])
    del spokes["route_target"]
    assert set(pairs(Bench(config(services={"spokes": spokes}), [ce()]))) == {(4, 0), (5, 0)}


def test_a_service_can_change_its_type():
    bench = Bench(config(services={"vpn1": vpls(1)}, labels="4000-9999"))
    bench.learn(0xA, "port 2", service="vpn1")
    bench.reload(pe2())
    assert (bench.show("macs"), bench.blocks()) == ([], [(0, 9, 4008)])


def test_a_restart_writes_nothing(tmp_path):
    routes = [ce(), ce(1, pe=3, vector=bytes.fromhex("01000a0400"))]
    with closing(SqliteStore(tmp_path)) as store:
        old = Bench(pe2(CE4, CE5), routes, store=store)
    with closing(SqliteStore(tmp_path)) as store:
        new = Bench(pe2(CE5, CE4), store=store, switch=old.switch)
    assert (new.adopted, new.writes, new.announced) == (True, [], old.announced)


@pytest.mark.parametrize(
    ("sites", "service", "cause"),
    [
        *(
            ([CE4], {"encapsulation": name}, "a P4 switch has only Ethernet ports")
            for name in ("frame-relay", "atm-aal5", "PPP", "hdlc", "satop-e1")
        ),
        ([CE4, CE5 | {"site_id": 4}], {}, "site 4 is already given"),
        ([CE4, CE5 | {"port": 2, "vlans": [209]}], {}, "already a circuit"),
        ([CE4 | {"port": 1}], {}, "is a core port"),
        ([CE4 | {"label_base": 9995}], {}, "9995-10003 are not all in the pool"),
        ([CE4 | {"label_base": 4000}, CE5 | {"label_base": 4008}], {}, "overlap"),
        ([CE4 | {"first_remote_site": 65530}], {}, "site id above 65535"),
        ([{"site_id": 1, "ports": [2]}], {"encapsulation": "ethernet-vlan"}, "not whole ports"),
        ([{"site_id": 1, "port": 2}], {}, "give either"),
    ],
)
def test_wrong_settings_are_refused(sites, service, cause):
    with pytest.raises(ConfigError, match=cause):
        pe2(*sites, service=service)


@pytest.mark.parametrize("routes", [[ce(base=0)], [ce(), ce(base=2000, rd="192.0.2.2:7")]])
def test_the_vector_reports_a_fault_that_the_far_end_cannot_see(routes):
    bench = Bench(pe2(), routes)
    assert pairs(bench, "state") == {(4, 0): ("down",)}
    assert vectors(bench) == {(4, 0): "0100098000"}
