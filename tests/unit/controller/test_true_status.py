"""Nothing is shown up that loses frames, and the first cause is the one that is given."""

import pytest

from controller.compiler import pipeline as p4
from tests.support.bench import Bench
from tests.support.pe import NEXT_HOP_MAC, config, core_mac, route, vpls, vpws
from tests.unit.controller.borders import OTHER_AS, OTHER_PORT, block, border, running
from tests.unit.trace.asking import fates, trace

D = 0x80


def state(bench):
    [row] = bench.show("services")
    return row["state"], row["reason"]


def test_a_service_is_down_while_none_of_its_pseudowires_is_up():
    bench = Bench(config(), [route(2, info=(19, 2, 1400))])
    cause = "site 2 at 192.0.2.2: MTU mismatch: local 1500, remote 1400"
    assert state(bench) == ("down", f"no pseudowire is up: {cause}")
    bench.receive(route(3))
    assert state(bench) == ("up", None)


def test_a_remote_standby_is_not_given_as_the_cause():
    standby = route(2, pe="192.0.2.2", info=(19, 2, 1500, 100))
    bench = Bench(config(), [standby, route(2, pe="192.0.2.3", info=(19, 2, 1400, 200))])
    assert "site 2 at 192.0.2.3: MTU mismatch" in state(bench)[1]


def test_a_dead_switch_comes_before_what_follows_from_it():
    far = route(20, pe="192.0.2.2", offset=17)
    bench = running(border(services={"blue": vpls()}), far, block(3, base=3))
    assert bench.reasons()[20].startswith("out of range")
    bench.edge.ports_changed({2})
    bench.edge.switch_changed("no answer", bench.now)
    bench.edge.settle(bench.now)
    rows = [row for view in ("pseudowires", "services", "relays") for row in bench.show(view)]
    assert {row["reason"] for row in rows} == {"switch not ready: no answer"}


def flags(bench):
    return {each.layer2_info.flags & D for _, each in bench.announced.values()}


def test_a_pe_with_no_way_to_any_other_site_tells_them():
    bench = Bench(config(tunnels=[]), [route(2)])
    assert flags(bench) == {D}
    bench.receive(route(2, info=(19, 2 | D, 1500)))  # as it would, were its own tunnel gone too
    assert bench.reasons() == {2: "no tunnel to 192.0.2.2"}
    bench.reload(config())
    assert (flags(bench), bench.reasons()) == ({0}, {2: "the remote PE reports its site down"})


@pytest.mark.parametrize("narrow", [1, OTHER_PORT])
def test_a_border_passes_on_no_block_whose_full_frames_it_would_lose(narrow):
    ports = [{"port": 1}, {"port": OTHER_PORT, "asn": OTHER_AS}, {"port": 11}, {"port": 12}]
    ports = [p | {"mac": core_mac(), "mtu": 1500 if p["port"] == narrow else 9000} for p in ports]
    bench = running(border(core_ports=ports), block(2), block(3))
    reasons = [row["reason"] for row in bench.show("relays")]
    assert [each.partition(": port")[0] for each in reasons] == ["core MTU too small"] * 2
    assert (bench.offered, bench.entries(p4.LABEL)) == ({}, {})
    bench.receive(*(block(n, info=(19, 2, 1400)) for n in (2, 3)))
    assert [row["state"] for row in bench.show("relays")] == ["up"] * 2


def test_a_spare_circuit_is_not_given_as_the_cause():
    sites = [{"site_id": 1, "port": 3, "vlans": "100-103"}]
    remote = route(2, offset=0, info=(5, 2, 1400))
    bench = Bench(config(services={"wires": vpws(10, sites)}), [remote])
    assert state(bench) == ("down", "MTU mismatch: local 1500, remote 1400")


DISPUTED = "the switch has another interface for it, or none; see the switch's log"


def test_a_disputed_core_port_neither_takes_labels_nor_gets_transit_frames():
    ports = [{"port": 1, "mac": core_mac()}, {"port": 3, "mac": core_mac(3), "address": "10.0.0.1"}]
    transit = [{"label": 16009, "swap": 17009, "port": 3, "next_hop_mac": NEXT_HOP_MAC}]
    bench = Bench(config(core_ports=ports, transit=transit), [route(2)])
    whole = dict(bench.switch)
    assert list(fates(trace(bench, port=1, labels=[16009, 555])).values()) == [[17009, 555]]

    bench.edge.ports_changed({3})
    bench.run()
    assert bench.switch == whole  # with no carrier, nothing crosses it anyway

    bench.edge.ports_changed({3}, disputed={3})
    bench.run()
    assert list(bench.entries(p4.CORE_PORT)) == [(1,)]
    assert not bench.entries(p4.CORE_ARP)
    assert (0, 16009) not in bench.entries(p4.LABEL)
    assert state(bench) == ("up", None)

    bench.edge.ports_changed(set())
    bench.run()
    assert bench.switch == whole


@pytest.mark.parametrize(
    ("port", "view", "reason"),
    [
        (2, "services", f"the port is down: {DISPUTED}"),
        (1, "tunnels", f"core port 1 is down: {DISPUTED}"),
    ],
)
def test_a_disputed_port_is_named_as_such(port, view, reason):
    bench = Bench(config(), [route(2)])
    bench.edge.ports_changed({port})
    bench.run()
    bench.edge.ports_changed({port}, disputed={port})
    bench.run()
    row = bench.show(view)[0]
    assert row.get("circuits", [row])[0]["reason"] == reason
