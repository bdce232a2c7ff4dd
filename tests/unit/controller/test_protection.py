"""MAC limits, static MACs, damping and the digest queue."""

import pytest

from controller.compiler import pipeline as p4
from controller.config import ConfigError
from controller.fdb.database import BACKLOG
from controller.fdb.queue import RESERVED_PER_VSI, SHARED_ROOM
from tests.support.bench import CAPACITY, Bench
from tests.support.pe import config, route, vpls

STATIC = "02:00:00:00:00:0a"
TWO = [{"port": 2}, {"port": 3}]
TWO_SERVICES = {"blue": vpls(), "red": vpls(20, circuits=[{"port": 3}])}


def bench_for(**keys):
    return Bench(config(services={"blue": vpls(**{"circuits": TWO, **keys})}), [route()])


def macs(bench):
    return [(row["via"], row["kind"]) for row in bench.show("macs")]


def test_a_service_limit_stops_new_macs_but_not_moves():
    bench = bench_for(mac_limit=2)
    keys = [bench.learn(mac, "port 2") for mac in (1, 2, 3)]
    bench.learn(1, "port 3")
    assert macs(bench) == [("port 3", "learned"), ("port 2", "learned")]
    bench.edge.fdb.source_idle(keys[1])
    bench.learn(3, "port 3")
    assert macs(bench) == [("port 3", "learned")] * 2


def test_a_circuit_limit_binds_that_circuit_alone():
    bench = bench_for(circuits=[{"port": 2, "mac_limit": 1}, {"port": 3}])
    for mac, member in [(1, "port 2"), (2, "port 2"), (3, "port 3"), (4, "port 3"), (3, "port 2")]:
        bench.learn(mac, member)
    assert [via for via, _ in macs(bench)] == ["port 2", "port 3"], "3 has left port 3, so floods"


def test_a_service_with_no_limit_leaves_room_for_the_others():
    bench = Bench(config(services=TWO_SERVICES), capacity=CAPACITY._replace(macs=90))
    for mac in range(1, 100):
        bench.learn(mac, "port 2")
    bench.learn(1, "port 3", service="red")
    assert [row["macs"] for row in bench.show("services")] == [80, 1]


def test_a_static_mac_replaces_a_learned_one_and_never_moves():
    bench = bench_for()
    bench.learn(0x02000000000A, "port 3")
    circuits = [{"port": 2, "static_macs": [STATIC]}, {"port": 3}]
    bench.reload(config(services={"blue": vpls(circuits=circuits)}))
    bench.learn(0x02000000000A, "port 3")
    assert macs(bench) == [("port 2", "static")]
    [source] = bench.entries(p4.SOURCE_MAC).values()
    [destination] = bench.entries(p4.DESTINATION_MAC).values()
    assert (source.idle_timeout, destination.arguments) == (0, (1,))

    bench.edge.ports_changed({2})
    bench.run()
    bench.learn(0x02000000000A, "port 3")
    assert (macs(bench), bench.entries(p4.DESTINATION_MAC)) == ([], {})


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"circuits": [{"port": n, "static_macs": STATIC} for n in (2, 3)]}, "already given"),
        ({"circuits": [{"port": 2, "vlan": "1-2", "static_macs": STATIC}]}, "needs one circuit"),
        ({"circuits": [{"port": 2, "static_macs": [{"mac": STATIC, "vlan": 5}]}]}, "qualified"),
        ({"circuits": [{"port": 2, "static_macs": "01:00:5e:00:00:01"}]}, "multicast"),
        ({"storm_control": 0}, "storm_control"),
        ({"sequencing": True, "control_word": False}, "needs the control word"),
    ],
)
def test_wrong_settings_are_refused(keys, cause):
    with pytest.raises(ConfigError, match=cause):
        config(services={"blue": vpls(**keys)})


def test_a_flapping_mac_is_held_and_then_let_go():
    bench = bench_for(mac_flap={"moves": 3, "window": 5, "hold": 20})
    for member in ["port 2", "port 3"] * 4:
        bench.learn(0xA, member)
    bench.wait(19)
    bench.learn(0xA, "port 2")
    assert macs(bench) == [("port 3", "damped")]
    bench.wait(1)
    bench.learn(0xA, "port 2")
    assert macs(bench) == [("port 2", "learned")]


def test_slow_moves_are_never_damped():
    bench = bench_for(mac_flap={"moves": 3, "window": 5})
    for member in ["port 2", "port 3"] * 5:
        bench.learn(0xA, member)
        assert macs(bench) == [(member, "learned")]
        bench.wait(2)


def test_one_services_flood_is_bounded_and_delays_another_by_one_turn():
    bench = Bench(config(services=TWO_SERVICES), capacity=CAPACITY._replace(macs=10**6))
    learning, reconciler = bench.edge.fdb, bench.edge.reconciler
    for mac in range(1, 50_001):
        learning.sources_seen([(1, 0, mac, 1)], now=0)
    learning.sources_seen([(2, 0, 0xA, 2)], now=0)
    assert len(learning.queue) <= SHARED_ROOM + RESERVED_PER_VSI
    assert bench.show("summary")["digests_dropped"] == 50_000 - SHARED_ROOM - BACKLOG // 2

    for write in reconciler.next_batch(4):
        reconciler.accepted(write)
    bench.edge.settle(0)
    assert learning.table.count(2) == 1


def test_a_circuits_own_storm_control_beats_the_services():
    own = {"port": 3, "storm_control": {"rate": 7, "burst": 3}}
    bench = bench_for(circuits=[{"port": 2}, own], storm_control=5000)
    limits = bench.entries(p4.FLOOD_METER)
    found = {key: limits[each.arguments] for key, each in bench.entries(p4.STORM_CONTROL).items()}
    assert {key: each.arguments for key, each in found.items()} == {(1,): (5000, 500), (2,): (7, 3)}
