"""What a PE learns of the CE on a circuit that carries bare IP."""

import pytest

from controller.compiler import pipeline as p4
from controller.compiler.cross_connect import BROADCAST
from controller.signalling.import_table import BLOCKS
from controller.state.model import NoStore
from tests.support.bench import Bench
from tests.support.pe import config, route, vpws

FAR = route(2, info=(11, 2, 1500))


def line(**keys):
    site = {"site_id": 1, "ports": [2], "first_remote_site": 2, **keys}
    return config(services={"line": vpws(10, [site], encapsulation="ip")})


def hear(bench, mac):
    ((port,),) = bench.entries(p4.IP_CIRCUIT)
    bench.edge.ce_seen(port, mac, bench.now)
    return bench.run()


def destination(bench):
    (found,) = (to for key, to in bench.entries(p4.CE_DESTINATION).items() if not key[1])
    return found.arguments[1]


def test_the_pseudowire_is_down_until_the_ce_is_heard():
    bench = Bench(line(), [FAR])
    assert "the CE's MAC is not known" in bench.reasons()[2]
    assert destination(bench) == BROADCAST
    hear(bench, 0xA)
    assert (bench.reasons(), destination(bench)) == ({2: None}, 0xA)
    assert [(row["mac"], row["kind"]) for row in bench.show("macs")] == [
        ("00:00:00:00:00:0a", "learned")
    ]


def test_the_mac_changes_at_most_once_a_second():
    bench = Bench(line(), [FAR])
    hear(bench, 0xA)
    assert hear(bench, 0xB) == []
    bench.wait(1)
    hear(bench, 0xB)
    assert [key[1] for key in bench.entries(p4.CE_SOURCE)] == [destination(bench)] == [0xB]


@pytest.mark.parametrize("mac", [0, 0x01005E000001])
def test_an_address_of_no_station_is_not_learned(mac):
    assert hear(Bench(line(), [FAR]), mac) == []


def test_a_configured_mac_stays():
    bench = Bench(line(ce_mac="02:00:00:00:00:0c"), [FAR])
    assert (hear(bench, 0xA), destination(bench)) == ([], 0x02000000000C)
    assert (bench.reasons(), bench.show("macs")[0]["kind"]) == ({2: None}, "static")


def test_the_mac_is_forgotten_with_the_port():
    bench = Bench(line(), [FAR])
    hear(bench, 0xA)
    for down in ({2}, set()):
        bench.edge.ports_changed(down)
        bench.run()
    assert destination(bench) == BROADCAST


def test_a_restart_takes_the_mac_from_the_switch():
    old = Bench(line(), [FAR])
    hear(old, 0xA)
    state = old.edge.journal.snapshot()
    state.imported["line"] = list(old.edge.imports[BLOCKS])
    new = Bench(line(), store=NoStore(state), switch=old.switch)
    assert (new.writes, new.reasons()) == ([], {2: None})
