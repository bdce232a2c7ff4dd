"""Pseudowires whose labels are configured, alone and beside the features that they meet."""

import json

import pytest

from controller.compiler import pipeline as p4
from controller.edge.label_guard import Serving
from controller.edge.preview import preview_entries
from controller.state.model import NoStore
from controller.tools.verify.run import verify
from tests.support.bench import Bench
from tests.support.pe import config, route, settings, vpls
from tests.unit.controller.borders import labelled
from tests.unit.controller.test_signalled import Pe, by_id
from tests.unit.trace.asking import fates, origins, trace

END = {"signalling": "static", "peer": "192.0.2.2", "in_label": 5001, "out_label": 5002}
LINE = {"type": "pseudowire", "circuit": {"port": 3, "vlan": 300}, **END}
NO_FAR_END = "has no far end: that router does not list it"


def line(**keys):
    return config(services={"line": LINE | keys})


def states(bench):
    return [(row["state"], row["code"]) for row in bench.show("pseudowires")]


def test_it_is_up_with_its_own_labels_and_no_protocol():
    bench = Bench(line())
    (row,) = bench.show("pseudowires")
    assert (row["signalling"], row["in_label"], row["out_label"]) == ("static", 5001, 5002)
    assert (row["state"], row["control_word"]) == ("up", True)
    assert list(bench.entries(p4.LABEL)) == [(0, 5001)]
    assert not any((bench.announced, bench.edge.sessions.peers, bench.edge.pools.labels.holders))


def test_a_trace_follows_it_both_ways():
    bench = Bench(line())
    outward, inward = trace(bench, port=3, vlan=300), trace(bench, labels=[5001])
    assert list(fates(outward).values()) == [[16002, 5002]]
    assert origins(outward)["out", 5002].startswith("static: ")
    assert fates(inward) == {"port 3 vlan 300": [300]}


@pytest.mark.parametrize(
    ("keys", "down", "code"),
    [
        ({"peer": "192.0.2.9"}, set(), "no-tunnel"),
        ({"mtu": 8990}, set(), "core-mtu"),
        ({}, {1}, "no-tunnel"),
        ({}, {3}, "circuit-down"),
    ],
)
def test_it_is_down_and_admits_nothing_when_it_cannot_forward(keys, down, code):
    bench = Bench(line(**keys))
    bench.edge.ports_changed(down)
    bench.run()
    assert states(bench) == [("down", code)]
    assert not bench.entries(p4.LABEL)


def test_a_label_that_passes_to_another_service_is_removed_before_it_is_added():
    bench = Bench(line())
    other = config(services={"other": LINE | {"circuit": {"port": 4}}})
    assert any(each.startswith("+ label(") for each in preview_entries(bench.edge, other, 0))
    writes = [each.kind for each in bench.reload(other) if each.slot == p4.LABEL(0, 5001)]
    assert writes == ["delete", "insert"]


def test_it_can_become_one_that_ldp_signals_and_back():
    bench = Bench(line())
    by_ldp = {"type": "pseudowire", "circuit": LINE["circuit"], "peer": "192.0.2.2", "pw_id": 7}
    bench.reload(config(services={"line": by_ldp}))
    assert (states(bench), bench.entries(p4.LABEL)) == ([("down", "no-ldp-session")], {})
    bench.reload(line())
    assert (states(bench), list(bench.edge.sessions.peers)) == ([("up", None)], [])


def test_a_labelled_route_gives_it_a_tunnel_for_as_long_as_it_is_configured():
    bench = Bench(line(peer="10.0.0.5"))
    configured = bench.entries(p4.TUNNEL)
    assert states(bench) == [("down", "no-tunnel")]
    bench.receive(labelled("10.0.0.5/32", 700, 2))
    assert list(fates(trace(bench, port=3, vlan=300)).values()) == [[16002, 700, 5002]]
    bench.reload(config(services={}))
    assert bench.entries(p4.TUNNEL) == configured


def test_a_restart_writes_nothing():
    old = Bench(line())
    new = Bench(line(), store=NoStore(old.edge.journal.snapshot()), switch=old.switch)
    assert (new.adopted, new.writes, states(new)) == (True, [], [("up", None)])


@pytest.mark.parametrize("is_state_lost", [False, True])
def test_it_waits_for_a_label_that_the_pool_gave_to_another_vpn(is_state_lost):
    old = Bench(config(), [route(2)], serving=Serving(0))
    label = old.show("pseudowires")[0]["in_label"]
    moved = config(labels="300000-399999", services={"line": LINE | {"in_label": label}})
    store = NoStore() if is_state_lost else NoStore(old.edge.journal.snapshot())
    new = Bench(moved, store=store, switch=old.switch, serving=Serving(0))
    assert (states(new), new.entries(p4.LABEL)) == ([("down", "label-held")], {})
    assert not [w for w in new.writes if w.slot.table is p4.LABEL and w.kind != "delete"]

    guard = new.edge.label_guard
    guard.withdrawals_read(guard.withdrawn, frozenset(), new.now)
    new.wait(int(new.edge.pools.labels.hold) - 2)
    assert states(new) == [("down", "label-held")]
    new.wait(4)
    assert (states(new), list(new.entries(p4.LABEL))) == ([("up", None)], [(0, label)])


def test_its_labels_are_not_taken_for_a_pw_id():
    by_ldp = {"peer": "192.0.2.2", "pw_id": 100}
    spoke = END | {"in_label": 100, "out_label": 100, "spoke": True}
    pe = Pe(config(services={"blue": vpls(pseudowires=[by_ldp, spoke])}))
    pe.hear(by_id(2, 100))
    assert states(pe) == [("up", None), ("up", None)]
    assert len({str(each.key) for each in pe.edge.services["blue"].pseudowires}) == 2


def test_a_static_vpls_floods_to_its_mesh_and_runs_no_protocol():
    mesh = [{"peer": f"192.0.2.{n}", "in_label": 5000 + n, "out_label": 6000 + n} for n in (2, 3)]
    blue = {"signalling": "static", "circuits": [{"port": 3}], "pseudowires": mesh}
    bench = Bench(config(services={"blue": blue}))
    assert (bench.edge.config.ldp, bench.edge.config.l2tp, bench.announced) == (None, None, {})
    assert states(bench) == [("up", None), ("up", None)]
    copies = [each for each in fates(trace(bench, port=3)).values() if isinstance(each, list)]
    assert copies == [[16002, 6002], [16003, 6003]]


def test_a_pe_in_the_mesh_statically_gets_no_second_pseudowire_by_bgp():
    bench = Bench(config(services={"blue": vpls(pseudowires=[END])}), [route(2), route(3)])
    assert states(bench) == [("down", "also-listed"), ("up", None), ("up", None)]


def test_a_standby_blocks_its_static_spoke():
    homed = vpls(pseudowires=[END | {"spoke": True}], multihoming={"preference": 100})
    bench = Bench(config(services={"blue": homed}), [route(1, pe="192.0.2.3", local_pref=200)])
    bench.wait(5)
    assert (states(bench), bench.entries(p4.LABEL)) == ([("down", "standby")], {})


@pytest.mark.parametrize(
    ("far", "causes"),
    [
        ({}, []),
        ({"control_word": False}, ["flag mismatch: only the remote PE has 'control_word'"]),
        ({"mtu": 1400}, ["MTU mismatch: local 1400, remote 1500"]),
        (
            {"out_label": 5009},
            [
                f"static pseudowire 5001 to 5002 at 192.0.2.2 {NO_FAR_END}",
                f"static pseudowire 5002 to 5009 at 192.0.2.1 {NO_FAR_END}",
            ],
        ),
    ],
)
def test_verify_holds_the_two_ends_against_each_other(tmp_path, far, causes):
    mirror = LINE | {"peer": "192.0.2.1", "in_label": 5002, "out_label": 5001} | far
    paths = [tmp_path / "pe1.yaml", tmp_path / "pe2.yaml"]
    for number, service in enumerate((LINE, mirror), 1):
        paths[number - 1].write_text(json.dumps(settings(number, services={"line": service})))
    assert [each.cause for each in verify(paths)] == causes
