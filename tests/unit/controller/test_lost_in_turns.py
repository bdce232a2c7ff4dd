"""The switch is lost, or read again, on a PE whose services take more than one turn."""

from itertools import count, islice

from controller.compiler import pipeline as p4
from controller.edge.label_guard import Serving
from controller.edge.restart import resuming
from controller.link.learned import split_macs
from controller.steps import finish
from tests.support.bench import Bench
from tests.support.pe import config, route, vpls


def after_others(number, **blue):
    others = {f"s{n}": vpls(100 + n, circuits=[{"port": 3, "vlan": 1 + n}]) for n in range(number)}
    return config(services=others | {"blue": vpls(**blue)})


def hear(edge, each):
    edge.inbox.routes_changed(each.block.key, [each])


def test_a_block_that_waited_for_its_record_is_not_announced_as_the_switch_is_lost():
    bench = Bench(after_others(10), [route(2)], serving=Serving(0))
    edge, said = bench.edge, len(bench.signalled)
    hear(edge, route(20, pe="192.0.2.3"))
    edge.settle(bench.now)
    assert len(bench.signalled) == said
    edge.switch_changed("lost", bench.now)
    while edge.unsettled:
        edge.settle(bench.now, limit=1)
        assert all(block.offset == 1 for block, _ in bench.announced.values())
    assert not bench.announced


def test_peers_hear_of_a_short_loss_if_the_numbering_starts_again():
    bench = Bench(after_others(10, sequencing=True), [route(2, info=(19, 3, 1500))])
    edge, before = bench.edge, bench.entries(p4.SEQUENCE_STAMP)
    edge.table.mark_urgent(edge.services["s0"])
    edge.switch_changed("lost", bench.now)
    edge.settle(bench.now, limit=1)
    assert not edge.outbox.has_announced("blue")
    edge.switch_changed(None, bench.now)
    bench.run()
    assert before != bench.entries(p4.SEQUENCE_STAMP)


def test_a_forwarder_whose_routes_are_withdrawn_stops_without_waiting_for_its_turn():
    bench = Bench(after_others(0, multihoming={"preference": 100}), [route(4)])
    bench.wait(2)
    edge = bench.edge
    edge.turns.is_switch_writing = True  # connected again, but still catching up
    hear(edge, route(3))
    edge.settle(bench.now, limit=100)
    edge.switch_changed("lost", bench.now)
    edge.settle(bench.now, limit=100)
    assert not bench.announced
    assert not any(slot.table is p4.CIRCUITS[0] for slot in edge.reconciler.wanted)


def test_churn_does_not_keep_a_switch_from_being_taken_up():
    hub = {f"s{n}": vpls(100 + n, circuits=[{"port": 3, "vlan": 1 + n}]) for n in range(250)}
    for each in hub.values():
        each |= {"export_targets": [each.pop("route_target")], "import_targets": ["65000:10"]}
    bench, bases = Bench(config(services=hub)), count(1000, 8)
    bench.edge.switch_changed("lost", bench.now)
    bench.run()
    hear(bench.edge, route(2, base=next(bases)))
    steps = resuming(bench.edge, *split_macs(bench.switch), bench.now)
    for _ in islice(steps, 12):
        hear(bench.edge, route(2, base=next(bases)))
    assert list(steps) == []


def test_a_mac_whose_write_landed_unanswered_is_kept_at_the_next_connection():
    bench = Bench(after_others(0))
    edge, vsi = bench.edge, bench.edge.services["blue"].members.vsi_id
    edge.sources_seen([(vsi, 0, 0xA, bench.logical_ports()["port 2"])], bench.now)
    bench.switch |= {write.slot: write.value for write in edge.reconciler.next_batch(10)}
    held, macs = split_macs(bench.switch)
    finish(resuming(edge, held, macs, bench.now))
    finish(edge.reconciler.adopting(held, macs))
    assert bench.run() == []
    assert len(bench.entries(p4.SOURCE_MAC)) == len(bench.entries(p4.DESTINATION_MAC)) == 1
