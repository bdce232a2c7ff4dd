"""What a PE announces."""

import pytest

import bgp
from controller.signalling.bgp.blocks import block_range
from tests.support.bench import Bench
from tests.support.pe import config, route, vpls


def test_the_first_block_and_its_attributes():
    [(block, attributes)] = Bench(config()).announced.values()
    assert (str(block.rd), *block[1:5]) == ("192.0.2.1:10", 1, 1, 8, 100000)
    assert str(attributes.next_hop) == "192.0.2.1"
    assert set(map(str, attributes.route_targets)) == {"65000:10"}
    assert attributes.layer2_info == bgp.Layer2Info(19, 0x02, 1500)


@pytest.mark.parametrize(
    ("site_id", "size", "span"),
    [(0, 8, range(1)), (8, 8, range(1, 9)), (9, 8, range(9, 17)), (65535, 8, range(65529, 65536))],
)
def test_spans(site_id, size, span):
    assert block_range(site_id, size) == span


def test_a_distant_site_adds_a_block_and_disturbs_nothing():
    bench = Bench(config(), [route(2)])
    bench.learn(0xA, "site 2 at 192.0.2.2")
    before, bench.signalled = bench.show("pseudowires"), []

    writes = bench.receive(route(20, pe="192.0.2.3"))

    assert [block[2:5] for block in bench.signalled] == [(17, 8, 100008)]
    assert bench.show("pseudowires")[:1] == before
    assert bench.show("pseudowires")[1]["in_label"] == 100011
    assert sorted(write.kind.name for write in writes) == ["INSERT"] * 4 + ["MODIFY"]
    assert len(bench.show("macs")) == 1


def test_a_block_is_added_even_for_a_site_that_does_not_cover_us_yet():
    bench = Bench(config(), [route(20, pe="192.0.2.3", offset=17)])
    assert bench.blocks() == [(1, 8, 100000), (17, 8, 100008)]


def test_a_site_that_returns_gets_the_same_block():
    distant = route(20, pe="192.0.2.3")
    bench = Bench(config(), [distant])
    bench.lose(distant)
    assert bench.blocks() == [(1, 8, 100000)]
    bench.receive(distant)
    assert bench.blocks() == [(1, 8, 100000), (17, 8, 100008)]


def test_an_exhausted_pool_fails_one_pseudowire_until_labels_are_free_again():
    first, second = route(9, pe="192.0.2.3"), route(17, pe="192.0.2.4")
    bench = Bench(config(labels="1000-1015"), [route(2), first, second])
    assert bench.reasons()[17].startswith("label pool exhausted")
    assert (bench.reasons()[2], bench.reasons()[9]) == (None, None)
    bench.lose(first)
    bench.wait(59)
    assert bench.reasons()[17].startswith("label pool exhausted")
    bench.wait(1)
    assert bench.reasons() == {2: None, 17: None}


def test_the_site_is_withdrawn_only_when_every_circuit_is_down():
    services = {"blue": vpls(circuits=[{"port": 2}, {"port": 3}])}
    bench = Bench(config(services=services), [route()])
    for down, blocks, reason in [
        ({2}, [(1, 8, 100000)], None),
        ({2, 3}, [], "every local circuit is down"),
        ({3}, [(1, 8, 100000)], None),
    ]:
        bench.edge.ports_changed(down)
        bench.run()
        assert (bench.blocks(), bench.reasons()) == (blocks, {2: reason})


def test_a_service_that_joins_another_vpn_gets_new_labels():
    bench = Bench(config())
    bench.reload(config(services={"blue": vpls(route_target="65000:99")}))
    assert bench.blocks() == [(1, 8, 100008)]


def test_two_services_can_swap_their_rds():
    def services(blue, red):
        return {"blue": vpls(10, rd=blue), "red": vpls(20, rd=red, circuits=[{"port": 3}])}

    bench = Bench(config(services=services("1:1", "1:2")))
    bench.reload(config(services=services("1:2", "1:1")))
    bases = {str(block.rd): block.base for block, _ in bench.announced.values()}
    assert bases == {"1:2": 100000, "1:1": 100008}
