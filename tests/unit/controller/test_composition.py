"""A service is composed: a new source or input of faults needs no change to the rest."""

from ipaddress import IPv4Address, IPv4Network

import pytest

from controller.compiler import pipeline as p4
from controller.config.service_model import VplsConfig
from controller.host.model import Gateway, Kernel
from controller.model.faults import Code
from controller.model.keys import SiteKey
from controller.model.pseudowire import NextHopKey, Pseudowire
from controller.services.kinds import COMPOSITIONS
from controller.signalling.source import Source
from tests.support.bench import Bench
from tests.support.pe import config, core_mac, route, tunnel, vpls
from tests.unit.controller.borders import labelled
from tests.unit.controller.test_signalled import LINE, Pe, by_id, splice

PE2, PE4 = IPv4Address("192.0.2.2"), IPv4Address("192.0.2.4")


def probe(bench):
    """Fails the path to one PE, as a BFD session that is down would."""
    dead = Code.NO_ARP_REPLY(next_hop=PE2)
    bench.edge.transport.fault_inputs.append(lambda p: dead if 16002 in p.next_hop.labels else None)
    bench.edge.path_faults_changed()
    bench.run()


def test_an_input_of_faults_takes_a_pseudowire_out_of_a_vsi_with_its_macs():
    bench = Bench(config(), [route(2), route(3)])
    bench.learn(0xA, "site 2 at 192.0.2.2")
    probe(bench)
    reason = "no tunnel to 192.0.2.2: its next hop 192.0.2.2 does not answer ARP"
    assert bench.reasons() == {2: reason, 3: None}
    assert (len(bench.entries(p4.LABEL)), bench.entries(p4.DESTINATION_MAC)) == (1, {})


def test_an_input_of_faults_takes_a_cross_connect_out():
    pe = Pe(config(services={"line": LINE | {"peer": str(PE2), "pw_id": 7}}))
    pe.hear(by_id(2))
    assert pe.states() == ["up"]
    probe(pe)
    assert (pe.states(), pe.states("services"), pe.entries(p4.LABEL)) == (["down"], ["down"], {})
    assert pe.offer_of(by_id(2)).status


def test_an_input_of_faults_is_reported_along_the_other_segment_of_a_splice():
    pe = splice({"pw_id": 7})
    pe.hear(by_id(2))
    pe.hear(by_id(3))
    assert (pe.states("splices"), pe.offer_of(by_id(3)).status) == (["up"], 0)
    probe(pe)
    assert pe.states("splices") == ["down"]
    assert pe.offer_of(by_id(3)).status


def test_both_segments_of_a_splice_are_down_as_soon_as_one_has_lost_its_session():
    pe = splice({"pw_id": 7})
    pe.hear(by_id(2))
    pe.hear(by_id(3))
    pe.edge.inbox.session_changed(by_id(3).peer, "closed")
    assert (pe.states(), pe.states("splices")) == (["down", "down"], ["down"])


def test_a_pseudowire_is_not_up_while_it_still_leaves_by_the_port_that_its_lsp_has_left():
    gateways = {port: IPv4Address(f"10.0.{port}.1") for port in (1, 8)}
    ports = [{"port": port, "mac": core_mac(port), "tap": f"core{port}"} for port in gateways]
    bench, far = Bench(config(core_ports=ports, tunnels=[], ldp={}), [route(2)]), IPv4Network(PE2)

    def route_by(port):
        neighbors = {each: 0x020000000900 + each[0] for each in gateways.items()}
        bench.edge.inbox.kernel_changed(Kernel({far: (Gateway(port, gateways[port]),)}, neighbors))

    for port, gateway in gateways.items():
        bench.edge.inbox.neighbor_changed(gateway, frozenset([gateway]))
        bench.edge.inbox.prefix_changed(gateway, far, 100 + port)
    route_by(1)
    bench.run()
    assert bench.reasons() == {2: None}
    route_by(8)
    bench.edge.settle(bench.now, limit=0)
    for write in bench.edge.reconciler.next_batch(99):
        bench._store(write)
        bench.edge.reconciler.accepted(write)
    assert [row["code"] for row in bench.show("pseudowires")] == ["waiting-for-switch"]
    bench.run()
    assert bench.reasons() == {2: None}


def test_a_vsi_takes_pseudowires_from_a_source_that_it_has_never_heard_of(monkeypatch):
    class Invented(Source):
        def resolve(self, members, now):
            self.context.path_to(NextHopKey(PE4))
            members.pseudowires.append(Pseudowire(SiteKey(1, 4, PE4), NextHopKey(PE4), 77, 88))

    known = COMPOSITIONS[VplsConfig]
    monkeypatch.setitem(
        COMPOSITIONS, VplsConfig, known._replace(sources=(*known.sources, Invented))
    )
    bench = Bench(config(), [route(2)])
    assert bench.reasons() == {2: None, 4: None}
    assert (0, 77) in bench.entries(p4.LABEL)


@pytest.fixture
def three_ways():
    """Blue's far site is beyond core port 1, red's beyond port 5, and green's beyond a border."""
    ports = [{"port": 1, "mac": core_mac()}, {"port": 5, "mac": core_mac(5)}]
    tunnels = [tunnel("192.0.2.2"), tunnel("192.0.2.3", port=5), tunnel("192.0.2.4")]
    services = {
        name: vpls(vpn, circuits=[{"port": 2, "vlan": vpn}])
        for name, vpn in (("blue", 10), ("red", 20), ("green", 30))
    }
    routes = [route(2), route(3, vpn=20), route(5, vpn=30, pe="10.0.0.5")]
    bench = Bench(config(core_ports=ports, tunnels=tunnels, services=services), routes)
    bench.edge.table.recomputed.clear()
    return bench


def test_a_core_port_recomputes_only_the_services_that_use_it(three_ways):
    three_ways.edge.ports_changed({5})
    three_ways.run()
    assert list(three_ways.edge.table.recomputed) == ["red"]
    assert three_ways.reasons()[3] == "no tunnel to 192.0.2.3: core port 5 is down"


def test_a_new_tunnel_recomputes_only_the_services_that_use_it(three_ways):
    three_ways.receive(labelled("10.0.0.5/32", 700, 4))
    assert list(three_ways.edge.table.recomputed) == ["green"]
    assert three_ways.reasons()[5] is None


def test_the_last_core_port_withdraws_even_a_service_that_uses_none(three_ways):
    for down, announced in (({1}, 3), ({1, 5}, 0), ({5}, 3)):
        three_ways.edge.ports_changed(down)
        three_ways.run()
        assert len(three_ways.announced) == announced
