"""A write that the switch refuses fails one member, whole, until there is room."""

import pytest

from controller.compiler import pipeline as p4
from controller.edge.service_table import FEWEST_RETRIES
from tests.support.bench import Bench
from tests.support.pe import config, route, tunnel, vpls


def limit(bench, table, size):
    def refuse(write):
        if write.slot.table is not table or write.value is None:
            return None
        if table is p4.FLOOD_GROUP:
            return len(write.value) > size and "no room"
        return len(bench.entries(table)) >= size and "no room"

    bench.refuse = refuse


@pytest.mark.parametrize(
    ("table", "size"),
    [(p4.LABEL, 1), (p4.ENCAPSULATION, 2), (p4.MEMBERSHIP, 2), (p4.FLOOD_GROUP, 2)],
)
def test_only_the_newcomer_fails_and_it_recovers(table, size):
    bench = Bench(config(), [route(2)])
    limit(bench, table, size)
    before = dict(bench.switch)

    bench.receive(route(3))
    bench.wait(40)
    assert bench.reasons() == {2: None, 3: "refused by the switch: no room"}
    assert bench.switch == before

    bench.lose(route(2))
    bench.wait(16)
    assert bench.reasons() == {3: None}


def test_members_refused_together_get_in_as_far_as_they_fit():
    bench = Bench(config())
    limit(bench, p4.FLOOD_GROUP, 3)
    bench.receive(route(2), route(3), route(4))
    bench.wait(2)
    assert list(bench.reasons().values()).count(None) == 2


def test_a_site_with_no_programmed_circuit_is_withdrawn():
    bench = Bench(config(services={}), [route()])
    limit(bench, p4.CIRCUITS[0], 0)
    bench.reload(config())
    assert bench.blocks() == []
    assert bench.reasons()[2].startswith("refused by the switch")
    limit(bench, p4.CIRCUITS[0], 1)
    bench.wait(2)
    assert (bench.reasons(), len(bench.blocks())) == ({2: None}, 1)


@pytest.mark.parametrize("table", [p4.TUNNEL, p4.LOCAL_LABELS[0]])
def test_a_refused_core_entry_downs_the_pseudowire_that_needs_it(table):
    bench = Bench(config(tunnels=[], local_tunnel_labels=[]), [route()])
    limit(bench, table, 0)
    bench.reload(config(tunnels=[tunnel("192.0.2.2")]))
    assert bench.reasons()[2].startswith(f"refused by the switch: no room, for {table.name}(")
    assert bench.entries(p4.LABEL) == {}
    limit(bench, table, 9)
    bench.wait(1)
    assert bench.reasons() == {2: None}


def test_a_full_switch_is_tried_by_a_few_services_at_a_time_and_all_get_in_once_there_is_room():
    vpns = range(1, 201)
    services = {f"vpn{n}": vpls(n, circuits=[{"port": 2, "vlan": n}]) for n in vpns}
    bench = Bench(config(services=services), [route(2, vpn=n, base=10 * n + 100) for n in vpns])
    limit(bench, p4.LABEL, len(vpns))
    bench.receive(*(route(3, vpn=n, base=10 * n + 100) for n in vpns))
    tried = []
    bench.refuse = lambda write: (
        write.slot.table is p4.LABEL and not tried.append(write.slot) and "no room"
    )
    bench.wait(10)
    assert len(tried) == len(set(tried)) == 10 * FEWEST_RETRIES
    assert bench.show("summary")["pseudowires_up"] == len(vpns)

    bench.refuse = lambda write: None
    bench.wait(4)
    assert bench.show("summary")["pseudowires_up"] == 2 * len(vpns)
