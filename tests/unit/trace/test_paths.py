"""Traces of point-to-point services, of each kind of tunnel, and of labels in transit."""

import json
from ipaddress import IPv4Address, IPv4Network

import pytest

import l2tp
from controller.errors import UserError
from controller.host.model import Gateway, Kernel
from tests.support.bench import Bench
from tests.support.pe import NEXT_HOP_MAC, config, core_mac, route, tunnel, vpws
from tests.unit.controller import borders
from tests.unit.controller.test_signalled import LINE, Pe, by_id, splice
from tests.unit.trace.asking import A, fates, in_label, leaving, material, origins, trace

FAR = "site 1 to site 2 at 192.0.2.2"


def line(encapsulation, number, **site):
    sites = [{"site_id": 1, "first_remote_site": 2, **site}]
    services = {"line": vpws(10, sites, encapsulation=encapsulation)}
    return Bench(config(services=services), [route(2, info=(number, 2, 1500))])


def test_a_tagged_pseudowire_is_given_its_tag():
    bench = line("ethernet-vlan", 4, port=2, vlans=[102, 103])
    assert fates(trace(bench, port=2, vlan=102)) == {FAR: [16002, 2000]}
    report = trace(bench, labels=[in_label(bench)], customer_vlan=9)
    assert fates(report) == {"port 2 vlan 102": [102, 9]}
    assert (report["learning"]["outcome"], report["down"]) == ("ignored", [])
    assert "spare" in trace(bench, port=2, vlan=103)["down"][0]["reason"]


def test_an_ip_circuit_is_given_an_ip_packet():
    bench = line("ip", 11, ports=[2])
    outward = trace(bench, port=2, source=A)
    assert leaving(outward)[0]["frame"]["bytes"] == 14 + 8 + 4 + 46
    assert outward["learning"]["reason"] == "as the MAC of the CE on port 2"
    assert "the CE's MAC is not known" in outward["down"][0]["reason"]
    bench.edge.ce_seen(outward["lookups"][1]["arguments"]["logical_port"], A, bench.now)
    bench.run()
    assert trace(bench, port=2, source=A)["learning"]["outcome"] == "known"
    assert trace(bench, port=2, customer_vlan=5)["drop"]["cause"] == "NOT_IP"
    for given, sent in ((2, "02:00:00:00:00:0a"), (0x01005E000005, "01:00:5e:00:00:05")):
        (copy,) = trace(bench, labels=[in_label(bench)], destination=given)["copies"]
        assert copy["frame"]["destination"] == sent


def test_a_label_over_gre_arrives_in_gre():
    bench = Bench(config(tunnels=[tunnel("192.0.2.2", type="gre")]), [route(2)])
    inward = trace(bench, labels=[in_label(bench)])
    assert ("gre_source", True) in [(each["table"], each["hit"]) for each in inward["lookups"]]
    assert fates(inward) == {"port 2": []}
    frame = leaving(trace(bench, port=2))[0]["frame"]
    assert (frame["ip_destination"], frame["labels"]) == ("192.0.2.2", [2000])


def test_each_label_of_a_stacked_tunnel_has_its_own_origin():
    routes = [route(5, pe="10.0.0.5"), borders.labelled("10.0.0.5/32", 700, 2)]
    found = origins(trace(Bench(config(), routes), port=2))
    assert found["out", 16002] == "config: the tunnel to 192.0.2.2/32"
    assert found["out", 700] == "bgp: labelled route 10.0.0.5/32, next hop 192.0.2.2"


def test_ldp_is_behind_its_tunnels_and_their_transit_labels():
    far, gateway = IPv4Network("192.0.2.2/32"), IPv4Address("10.0.1.1")
    ports = [{"port": 1, "mac": core_mac(), "tap": "core1"}]
    bench = Bench(config(core_ports=ports, tunnels=[], ldp={}), [route(2)])
    bench.edge.inbox.neighbor_changed(gateway, frozenset([gateway]))
    bench.edge.inbox.prefix_changed(gateway, far, 101)
    bench.edge.inbox.kernel_changed(Kernel({far: (Gateway(1, gateway),)}, {(1, gateway): 2}))
    bench.run()
    theirs = "ldp: the next hop's mapping for 192.0.2.2/32"
    assert origins(trace(bench, port=2))["out", 101] == theirs
    (ours,) = (each.label for each in bench.edge.transport.dynamic.transit.values())
    assert origins(trace(bench, labels=[ours])) == {
        ("in", ours): "ldp: our mapping for 192.0.2.2/32",
        ("out", 101): theirs,
    }


def test_an_unlabelled_frame_on_a_mirrored_port_is_for_the_host():
    ports = [{"port": 1, "mac": core_mac(), "tap": "core1"}]
    settings = config(core_ports=ports, switch={"address": "127.0.0.1:9559", "cpu_port": 510})
    report = trace(Bench(settings), whole=False, port=1)
    assert [(each["to"], each["frame"]) for each in report["copies"]] == [
        ("the host", report["frame"])
    ]


def test_transit_labels_arrive_on_another_port_than_they_leave_by():
    hop = {"port": 1, "next_hop_mac": NEXT_HOP_MAC}
    transit = [{"label": 50, "swap": 60, **hop}, {"label": 51, "pop": True, **hop}]
    ports = [{"port": n, "mac": core_mac(n)} for n in (1, 8)]
    bench = Bench(config(core_ports=ports, transit=transit))
    report = trace(bench, labels=[50])
    assert (report["port"], fates(report)) == (8, {1: [60]})
    assert origins(report).keys() == {("in", 50), ("out", 60)}
    assert fates(trace(bench, labels=[51, 777])) == {1: [777]}
    assert fates(trace(bench, labels=[51])) == {1: [16]}


def test_a_relayed_label_is_accepted_only_where_it_was_offered():
    theirs = borders.block(3)
    bench = borders.running(borders.border(), theirs)
    label = borders.offers(bench, theirs)[2][0].base + 1
    report = trace(bench, labels=[label])
    assert fates(report) == {borders.OTHER_PORT: [3001]}
    assert origins(report)["out", 3001].endswith("site 3 offset 1, next hop 192.0.2.3")
    assert trace(bench, labels=[label], port=borders.OTHER_PORT)["drop"]["cause"] == "UNKNOWN_LABEL"


def test_a_broadcast_is_copied_to_each_u_pe():
    sites = [borders.block(n, site, info=borders.FLOODS) for n, site in ((2, 2), (11, 3), (12, 4))]
    bench = borders.running(borders.with_u_pes(), *sites)
    report = trace(bench, labels=[borders.offers(bench, sites[1])[2][0].base + 1])
    assert fates(report) == {11: [3001], 12: [4001]}
    assert origins(report)["out", 4001].endswith("next hop 192.0.2.12")


def test_an_ldp_pseudowire_names_both_mappings():
    pe = Pe(config(services={"line": LINE | {"peer": "192.0.2.2", "pw_id": 7}}))
    assert "waiting" in trace(pe, port=3)["down"][0]["reason"]
    pe.hear(by_id(2))
    name, label = "pseudowire 7 at 192.0.2.2", in_label(pe)
    assert origins(trace(pe, port=3))["out", 700] == f"ldp: the peer's mapping for {name}"
    assert origins(trace(pe, labels=[label])) == {("in", label): f"ldp: our mapping for {name}"}


def test_a_splice_names_both_segments():
    pe = splice({"pw_id": 7})
    pe.hear(by_id(2), 700)
    pe.hear(by_id(3), 800)
    report = trace(pe, labels=[in_label(pe)])
    assert fates(report) == {1: [16003, 800]}
    assert origins(report)["out", 800].endswith("pseudowire 7 at 192.0.2.3")


def test_an_l2tp_session_is_traced_and_its_cookies_stay_in_the_controller():
    ends = {"signalling": "l2tpv3", "peer": "192.0.2.2", "local_name": 1, "remote_name": 2}
    tunnels = [{"to": "0.0.0.0/0", "type": "ip", "port": 1, "next_hop_mac": NEXT_HOP_MAC}]
    pe = Pe(config(services={"line": LINE | ends}, tunnels=tunnels, l2tp={}))
    with pytest.raises(UserError, match="no L2TP session has the local id 41"):
        material(pe, session=41)
    session = l2tp.Session(41, b"our-word", 42, b"far-word", sublayer=False)
    (wire,) = pe.edge.services["line"].pseudowires
    pe.edge.inbox.pseudowire_changed(wire.key, l2tp.PseudowireState(True, session, True))
    pe.run()

    inward, outward = trace(pe, whole=False, session=41), trace(pe, whole=False, port=3)
    assert (fates(inward), list(origins(inward))) == ({"port 3": []}, [("in", 41)])
    assert leaving(outward)[0]["frame"]["session"] == 42
    assert origins(outward)["out", 42].startswith("l2tpv3: the peer's session id")
    told = json.dumps([material(pe, session=41), material(pe, port=3), inward, outward])
    for cookie in (session.local_cookie, session.remote_cookie):
        for part in (cookie, cookie[:4], cookie[4:]):
            assert part.hex() not in told
            assert str(int.from_bytes(part)) not in told
