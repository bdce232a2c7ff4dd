"""A label is accepted from another AS or a u-PE only if it was announced that way."""

import io
import json
from contextlib import redirect_stderr

import pytest

from controller.cli.main import main
from controller.compiler import pipeline as p4
from tests.support.pe import core_mac, route, settings, tunnel, vpls, vpws
from tests.unit.controller.borders import (
    OTHER_AS,
    OTHER_PORT,
    block,
    border,
    heard,
    labelled,
    offers,
    peer,
    running,
)
from tests.unit.controller.test_signalled import FOUND, Pe, by_name, member

BLUE, RED = "65000:10", "65000:20"
SERVICES = {"blue": vpls(10), "red": vpls(20, circuits=[{"port": 3}])}
LINES = {"blue": vpws(10, [{"site_id": 1, "ports": [2, 3, 4]}])}


def accepted(bench, port):
    [space] = bench.entries(p4.CORE_PORT)[port,].arguments
    return {label for found, label in bench.entries(p4.LABEL) if found == space}


def labels_of(block):
    return set(range(block.base, block.base + block.size))


@pytest.mark.parametrize(("services", "kind"), [(SERVICES, 19), (LINES, 5)])
def test_a_pe_of_our_own_as_is_not_reached_through_another(services, kind):
    astray = [tunnel("192.0.2.2", port=OTHER_PORT), tunnel("192.0.2.3", port=OTHER_PORT)]
    ours = block(2, info=(kind, 2, 1500))
    bench = running(border(services=services, tunnels=astray), ours)
    cause = "no tunnel to 192.0.2.2: port 6 leads to AS 65002, though the route is from our own"
    assert bench.reasons() == {2: cause}
    assert [row["reason"] for row in bench.show("relays")] == [cause]
    assert accepted(bench, OTHER_PORT) == set()


def test_nor_is_one_that_is_discovered_for_ldp():
    astray = [tunnel("192.0.2.2", port=OTHER_PORT), tunnel("192.0.2.3", port=OTHER_PORT)]
    red = FOUND | {"signalling": "ldp", "vpls_id": BLUE, "vsi_id": 1, "circuits": [{"port": 2}]}
    pe = Pe(border(services={"red": red}, tunnels=astray), [heard(member(2, 2), 2)])
    pe.hear(by_name(2, 1, 2))
    assert (pe.states(), accepted(pe, OTHER_PORT)) == (["down"], set())


def test_a_service_whose_own_target_does_not_cross_takes_nothing_from_the_other_as():
    hub = vpls(import_targets=[BLUE], export_targets=["65000:99"])
    del hub["route_target"]
    bench = running(border(services={"blue": hub}), block(3))
    assert bench.reasons()[3].startswith("not announced to AS 65002")
    assert accepted(bench, OTHER_PORT) == set()


def with_blue_u_pe(**keys):
    return border(peer(11, u_pe=True, route_target_filter=[BLUE]), peer(12, u_pe=True), **keys)


def test_a_u_pe_s_port_takes_only_the_labels_that_it_was_sent():
    hop = {"label": 500, "swap": 501, "port": 1, "next_hop_mac": "02:00:00:00:09:01"}
    blue, red = block(2), block(2, vpn=20)
    others = block(11, 4), block(12, 5, vpn=20), labelled("192.0.2.2/32", 3, via=2)
    bench = running(with_blue_u_pe(services=SERVICES, transit=[hop]), blue, red, *others)
    [own] = (row["in_label"] for row in bench.show("pseudowires") if row["remote_site"] == 4)
    assert accepted(bench, 11) == labels_of(offers(bench, blue)[11].block) | {own}
    assert accepted(bench, 12) >= labels_of(offers(bench, red)[12].block) | {500}


def test_a_u_pe_with_a_filter_exchanges_no_labelled_routes():
    families = {str(each.address): len(each.families) for each in with_blue_u_pe().peers}
    assert (families["192.0.2.11"], families["192.0.2.12"]) == (2, 3)


def test_a_u_pe_cannot_point_our_labels_at_another_router():
    forged = heard(route(4, pe="192.0.2.2", rd="192.0.2.11:10"), 11)
    bench = running(with_blue_u_pe(services=SERVICES), forged)
    assert bench.reasons()[4].startswith("its next hop 192.0.2.2 is not behind the port of u-PE")
    assert (bench.offered, bench.entries(p4.LABEL)) == ({}, {})


def check(directory, peers, ports):
    keys = settings(
        bgp={"peers": [peer(2), *peers]},
        core_ports=[{"port": n, "mac": core_mac()} for n in (1, 11)]
        + [{"port": 6, "mac": core_mac(), "asn": OTHER_AS}],
        tunnels=[
            tunnel("192.0.2.2"),
            *(tunnel(f"192.0.2.{n}", port=at) for n, at in ports.items()),
        ],
    )
    (path := directory / "pe.yaml").write_text(json.dumps(keys, indent=1))
    with redirect_stderr(io.StringIO()) as errors:
        main(["check", str(path)])
    return errors.getvalue()


def u_pe(number, *targets, **keys):
    return peer(number, u_pe=True, **keys, **({"route_target_filter": targets} if targets else {}))


@pytest.mark.parametrize(
    ("peers", "ports", "error"),
    [
        ([u_pe(11, BLUE)], {11: 1}, "no port is known to lead to u-PEs alone"),
        ([u_pe(11, BLUE)], {13: 11}, "name that in its 'core_port'"),
        ([u_pe(11, BLUE), u_pe(12, RED)], {11: 11, 12: 11}, "192.0.2.12 is on port 11 too"),
        ([u_pe(11, BLUE), u_pe(12)], {11: 11, 12: 11}, "192.0.2.12 is on port 11 too"),
        ([u_pe(11, core_port=7)], {}, "port 7 is not a core port"),
        ([u_pe(11, core_port=6)], {}, "port 6 leads to another AS"),
    ],
)
def test_a_filter_that_the_switch_could_not_enforce_is_refused(tmp_path, peers, ports, error):
    assert error in check(tmp_path, peers, ports)


@pytest.mark.parametrize(
    ("peers", "ports"),
    [
        ([u_pe(11)], {11: 1}),
        ([u_pe(11, BLUE, core_port=11)], {13: 11}),
        ([u_pe(11, BLUE), u_pe(12, BLUE)], {11: 11, 12: 11}),
    ],
)
def test_a_filter_that_it_can_is_accepted(tmp_path, peers, ports):
    assert check(tmp_path, peers, ports) == ""
