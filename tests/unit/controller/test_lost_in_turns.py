"""The switch is lost, or read again, on a PE whose services take more than one turn."""

from controller.edge.label_guard import Serving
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
