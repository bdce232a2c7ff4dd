"""Traces through a VPLS: copies, drops and learning."""

import pytest

import bgp
from controller.compiler import pipeline as p4
from controller.compiler.program import Capacity
from controller.tools.trace.causes import EXPLANATIONS
from tests.support.bench import Bench
from tests.support.pe import config, route, vpls
from tests.unit.controller.borders import span
from tests.unit.trace.asking import A, B, fates, in_label, material, origins, trace

SITE_2, SITE_3 = "site 2 at 192.0.2.2", "site 3 at 192.0.2.3"
TAGGED, DOUBLE = "port 3 vlan 10", "port 4 vlan 20.7"
CIRCUITS = [{"port": 2}, {"port": 3, "vlan": 10}, {"port": 4, "vlan": 20, "inner_vlan": 7}]


def blue(routes=None, capacity=None, **keys):
    settings = config(services={"blue": vpls(**{"circuits": CIRCUITS} | keys)})
    return Bench(
        settings, routes or [route(2), route(3)], **({"capacity": capacity} if capacity else {})
    )


def test_a_flood_from_a_circuit_reaches_every_other_member():
    report = trace(blue(), port=4, vlan=20, inner_vlan=7, customer_vlan=99)
    assert (report["service"], report["via"], report["drop"]) == ("blue", DOUBLE, None)
    assert fates(report) == {
        "port 2": [99],
        TAGGED: [10, 99],
        DOUBLE: "SAME_PORT",
        SITE_2: [16002, 2000],
        SITE_3: [16003, 3000],
    }
    assert [(each["table"], each["hit"]) for each in report["lookups"]][:4] == [
        ("core_port", False),
        ("port_circuit", False),
        ("vlan_circuit", False),
        ("qinq_circuit", True),
    ]


def test_known_unicast_has_one_copy_and_names_its_routes():
    bench = blue()
    bench.learn(B, SITE_2)
    report = trace(bench, port=2, source=A, destination=B)
    assert (fates(report), report["flood_group"]) == ({SITE_2: [16002, 2000]}, None)
    assert origins(report) == {
        ("out", 2000): "bgp: block 192.0.2.2:10 site 2 offset 1 size 8 base 2000, "
        "next hop 192.0.2.2",
        ("out", 16002): "config: the tunnel to 192.0.2.2/32",
    }


def test_the_mesh_reaches_circuits_alone():
    bench = blue()
    labels = [16001, in_label(bench)]
    report = trace(bench, labels=labels)
    assert (report["via"], fates(report)) == (SITE_2, {"port 2": [], TAGGED: [10], DOUBLE: [20, 7]})
    assert "local_tunnel_labels" in origins(report)["in", 16001]
    assert origins(report)["in", labels[1]].endswith("base 100000, for site 2")
    bench.learn(B, SITE_3)
    assert fates(trace(bench, labels=labels, destination=B)) == {SITE_3: "SPLIT_HORIZON"}


FLOWS = bgp.FLAG_SENDS_FLOW_LABEL | bgp.FLAG_ACCEPTS_FLOW_LABEL


@pytest.mark.parametrize(
    ("keys", "flags", "overhead"),
    [
        ({"control_word": False}, 0, 18),
        ({}, bgp.FLAG_CONTROL_WORD, 22),
        ({"flow_label": "both"}, bgp.FLAG_CONTROL_WORD | FLOWS, 26),
        ({"sequencing": True}, bgp.FLAG_CONTROL_WORD | bgp.FLAG_SEQUENCED, 22),
    ],
)
def test_a_label_is_dressed_as_its_pseudowire_expects(keys, flags, overhead):
    bench = blue([route(2, info=(19, flags, 1500))], circuits=[{"port": 2}], **keys)
    report = trace(bench, labels=[in_label(bench)], source=A, destination=B)
    (copy,) = report["copies"]
    assert report["frame"]["bytes"] == 60 + overhead
    assert copy["frame"]["hex"] == f"{B:012x}{A:012x}88b5" + "00" * 46
    outward = trace(bench, port=2)
    assert any("sequence number" in each for each in outward["notes"]) == ("sequencing" in keys)


@pytest.mark.parametrize(
    ("question", "cause", "note"),
    [
        ({"port": 3, "vlan": 11}, "NO_CIRCUIT", "circuits on port 3: port 3 vlan 10 (blue)"),
        ({"port": 9}, "NO_CIRCUIT", "circuits on port 9: none"),
        ({"port": 1}, "NOT_MPLS", "port 1 is a core port"),
        ({"labels": [999]}, "UNKNOWN_LABEL", ""),
        ({"labels": [16001]}, "UNKNOWN_LABEL", "only ends a tunnel"),
        ({"labels": [100001, 50]}, "BAD_LABEL_STACK", ""),
        ({"port": 2, "source": 0x01005E000001}, "BAD_SOURCE", ""),
        ({"port": 2, "destination": 0x0180C2000001}, "PAUSE", ""),
    ],
)
def test_a_drop_in_ingress_has_its_cause_and_teaches_nothing(question, cause, note):
    report = trace(blue(), **question)
    assert (report["drop"]["cause"], report["copies"]) == (cause, [])
    assert report["learning"]["outcome"] == "ignored"
    assert note in " ".join(report["notes"])


def test_a_flood_to_a_group_that_the_switch_lacks_has_a_cause_too():
    bench = blue()
    del bench.edge.reconciler.held[p4.FLOOD_GROUP(1)], bench.switch[p4.FLOOD_GROUP(1)]
    report = trace(bench, port=2)
    assert (report["drop"]["cause"], report["flood_group"]) == ("NO_REPLICA", 1)


def test_every_cause_has_words():
    assert EXPLANATIONS.keys() == set(p4.DropCause)


def test_a_frame_can_be_too_large_for_a_circuit_and_not_for_the_core():
    found = fates(trace(blue(), port=2, payload=1509))
    assert (found[TAGGED], found[SITE_2]) == ("TOO_LARGE", [16002, 2000])


def test_a_flood_stays_within_a_span():
    bench = blue([route(2), span(2, {10})], vpls_id="65000:10")
    assert fates(trace(bench, port=2, customer_vlan=10))[SITE_2] == [16002, 2000]
    assert fates(trace(bench, port=2, customer_vlan=11))[SITE_2] == "OUTSIDE_SPAN"


def test_storm_control_is_a_note_and_not_a_drop():
    report = trace(blue(storm_control=5), port=2)
    assert (report["drop"], "storm control" in report["notes"][0]) == (None, True)


def test_a_pseudowire_that_is_down_gives_its_reason_either_way():
    bench = blue([route(2, info=(19, 2, 9000)), route(3)])
    down = [
        {"name": SITE_2, "reason": "MTU mismatch: local 1500, remote 9000", "code": "mtu-mismatch"}
    ]
    outward, inward = trace(bench, port=2), trace(bench, labels=[in_label(bench)])
    assert (outward["down"], SITE_2 in fates(outward)) == (down, False)
    assert (inward["down"], inward["via"]) == (down, SITE_2)
    assert inward["drop"]["cause"] == "UNKNOWN_LABEL"


def test_a_circuit_that_is_down_gives_its_reason():
    bench = blue()
    bench.edge.ports_changed(frozenset([2]))
    bench.run()
    report = trace(bench, port=2)
    assert report["drop"]["cause"] == "NO_CIRCUIT"
    assert report["down"] == [{"name": "port 2", "reason": "the port is down", "code": "port-down"}]


def test_a_label_for_a_site_that_nobody_announces_is_named():
    (found,) = origins(trace(blue(), labels=[100006])).values()
    assert found.endswith("for site 7, to which blue has no pseudowire")


def test_it_follows_what_the_switch_has_accepted_and_not_what_is_wanted():
    bench = blue([route(2)])
    bench.edge.inbox.routes_changed(route(3).block.key, [route(3)])
    bench.edge.settle(bench.now)
    report = trace(bench, port=2)
    assert SITE_3 not in fates(report)
    assert [each["name"] for each in report["down"]] == [SITE_3]
    assert "still being written" in report["notes"][0]


def test_a_switch_that_is_away_is_one_note():
    bench = blue()
    bench.edge.switch_changed("connection refused", bench.now)
    report = trace(bench, port=2)
    assert (report["down"], len(report["notes"])) == ([], 1)
    assert "switch not ready: connection refused" in report["notes"][0]


def test_other_macs_and_services_are_not_fetched():
    alone = material(blue(), port=2, source=A, destination=B)
    services = {"blue": vpls(circuits=CIRCUITS), "red": vpls(20, circuits=[{"port": 5}])}
    bench = Bench(config(services=services), [route(2), route(3), route(2, vpn=20)])
    for mac in range(2, 50):
        bench.learn(mac, "port 2")
    assert len(material(bench, port=2, source=A, destination=B)["entries"]) == len(alone["entries"])


FLAPS = [(A, "port 2"), (A, SITE_2), (A, "port 2"), (A, SITE_2), (A, "port 2")]
STATIC = [{"port": 2}, {"port": 5, "static_macs": ["02:00:00:00:00:0a"]}]


@pytest.mark.parametrize(
    ("keys", "before", "outcome", "reason"),
    [
        ({}, [], "learned", "on port 2"),
        ({}, [(A, "port 2")], "known", "on port 2"),
        ({}, [(A, SITE_2)], "moved", f"from {SITE_2} to port 2"),
        ({"mac_limit": 1}, [(B, SITE_2)], "ignored", "the service is at its mac_limit of 1"),
        ({"mac_limit": 1}, [(A, SITE_2)], "moved", "from"),
        ({"circuits": [{"port": 2, "mac_limit": 1}]}, [(B, "port 2")], "ignored", "port 2 is at"),
        ({"circuits": STATIC}, [], "ignored", "static MAC of port 5"),
        ({"mac_flap": {"moves": 1}}, FLAPS, "ignored", f"held on {SITE_2}"),
        ({"capacity": Capacity(1, 1, 1)}, [(B, SITE_2)], "ignored", "table is full"),
        (
            {"capacity": Capacity(9, 1, 1)},
            [(2 * n, SITE_2) for n in range(1, 9)],
            "ignored",
            "its share",
        ),
    ],
)
def test_the_forecast_of_learning_is_what_then_happens(keys, before, outcome, reason):
    bench = blue(**keys)
    for mac, member in before:
        bench.learn(mac, member)
    held = dict(bench.switch)
    learning = trace(bench, port=2, source=A)["learning"]
    assert (learning["outcome"], bench.run(), bench.switch) == (outcome, [], held)
    assert reason in learning["reason"]
    entry = p4.SOURCE_MAC(*bench.learn(A, "port 2"))
    assert (entry in held, entry in bench.switch) == (outcome == "known", outcome != "ignored")


def test_qualified_learning_goes_by_the_customers_tag():
    bench = blue(learning="qualified")
    bench.learn(A, SITE_2, vlan=5)
    outcomes = {
        vlan: trace(bench, port=3, vlan=10, customer_vlan=vlan, source=A)["learning"]["outcome"]
        for vlan in (5, 6)
    }
    assert outcomes == {5: "moved", 6: "learned"}
