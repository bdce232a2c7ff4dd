"""VLAN spans: which VLANs' floods each pseudowire is limited to."""

from controller.compiler import pipeline as p4
from tests.support.bench import Bench
from tests.support.pe import config, route, vpls
from tests.unit.controller.borders import span

SPANNING = config(services={"blue": vpls(vpls_id="65000:10", vlan_span=[10, "20-21"])})
SITES = [route(2), route(3)]


def limits(bench):
    members = {port: name for name, port in bench.logical_ports().items()}
    vlans = bench.entries(p4.VLAN_SPAN)
    return {
        members[port]: {vlan for at, vlan in vlans if at == port}
        for (port,) in bench.entries(p4.SPANNED_PORT)
    }


def test_only_a_pe_that_announces_a_span_is_limited_to_it():
    bench = Bench(SPANNING, [*SITES, span(2, {10, 11})])
    assert limits(bench) == {"site 2 at 192.0.2.2": {10, 11}}
    assert bench.show("spans") == [
        {"service": "blue", "remote_pe": "192.0.2.2", "vpls_id": "65000:10", "vlans": [10, 11]}
    ]
    assert len(bench.receive(span(2, {10, 12}))) == 2
    bench.lose(span(2, ()))
    assert (limits(bench), bench.entries(p4.VLAN_SPAN)) == ({}, {})


def test_spans_are_announced_and_obeyed_only_when_asked_for():
    def announced(bench):
        return [nlri.vlans for nlri, _ in bench.announced.values() if hasattr(nlri, "vlans")]

    assert announced(Bench(SPANNING)) == [{10, 20, 21}]
    plain = Bench(config(), [*SITES, span(2, {10})])
    assert (announced(plain), limits(plain)) == ([], {})


def test_a_pe_with_two_sites_gets_every_vlan():
    assert limits(Bench(SPANNING, [*SITES, span(2, {10}), route(5, pe="192.0.2.2")])) == {}


def test_another_vpls_id_downs_that_pseudowire_alone():
    bench = Bench(SPANNING, [*SITES, span(2, {10}, "65000:11")])
    assert bench.reasons() == {2: "VPLS id mismatch: local 65000:10, remote 65000:11", 3: None}


def test_a_pseudowire_does_without_a_span_that_the_switch_refuses():
    bench = Bench(SPANNING, SITES)
    bench.refuse = lambda w: "full" if w.slot.table is p4.VLAN_SPAN and 11 in w.slot.key else None
    bench.receive(span(2, {10, 11}), span(3, {10}))
    assert limits(bench) == {"site 3 at 192.0.2.3": {10}}
    assert bench.reasons() == {2: None, 3: None}
