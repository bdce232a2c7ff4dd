"""Each fault is put into a demo that is clean, and must be found once, at its line."""

import pytest

from tests.unit.verify.demos import line_at


def checks(network):
    return sorted({each.check for each in network.findings()})


def test_duplicate_site_id(demo):
    assert demo("vpls").change("pe3", "site_id: 3", "site_id: 1").only() == (
        "duplicate-site | pe3: site_id: 1 | duplicate site id 1 | pe1"
    )


@pytest.mark.parametrize(
    ("name", "router", "old", "new", "cause"),
    [
        ("hub-and-spoke", "pe3", "site_id: 3", "site_id: 2", "duplicate site id 2"),
        ("hub-and-spoke", "pe3", "{site_id: 3", "{site_id: 2", "duplicate site id 2"),
        ("point-to-point", "pe2", "site_id: 5", "site_id: 0", "duplicate site id 0"),
        ("inter-as-b", "pe2", "site_id: 4", "site_id: 1", "duplicate site id 1"),
        ("u-pe", "upe2", "site_id: 12", "site_id: 11", "duplicate site id 11"),
        ("multihoming", "pe1", "multihoming: {", "# {", "only one of its PEs has 'multihoming'"),
        ("ldp-vpls", "pe2", "vpls_id:", "vsi_id: 192.0.2.1\n    vpls_id:", "duplicate name"),
        ("colored-pools", "pe2", "{pool_id: 3, ports", "{pool_id: 2, ports", "duplicate name"),
    ],
)
def test_duplicates_in_each_kind_of_service(demo, name, router, old, new, cause):
    found = demo(name).change(router, old, new).only()
    assert found.startswith("duplicate-site")
    assert cause in found


def test_the_odd_one_out_is_named_once(demo):
    assert demo("vpls").add("pe2", "blue", "mtu: 1400").only() == (
        "mismatch | pe2: mtu: 1400 | MTU mismatch: local 1400, remote 1500 | pe1, pe3"
    )


@pytest.mark.parametrize(
    ("name", "router", "service"),
    [
        ("point-to-point", "pe1", "raw"),
        ("ldp-vpls", "pe2", "blue"),
        ("l2tpv3", "pe2", "blue"),
        ("l2tpv3", "pe2", "line"),
        ("colored-pools", "pe2", "mesh"),
        ("single-pseudowires", "pe2", "by-id"),
        ("single-pseudowires", "pe2", "found"),
        ("single-pseudowires", "pe3", "by-name"),
        ("h-vpls", "access", "line"),
        ("distributed-vpls", "a", "blue"),
        ("inter-as-b", "pe2", "blue"),
        ("inter-as-c", "pe2", "blue"),
        ("inter-as-spliced", "pe2", "line"),
        ("u-pe", "upe1", "red"),
        ("frr-core", "pe2", "blue"),
    ],
)
def test_mtu_mismatch_in_each_kind_of_service(demo, name, router, service):
    (finding,) = demo(name).add(router, service, "mtu: 1400").findings()
    assert finding.cause.startswith("MTU mismatch")
    assert f"{router}: mtu: 1400" in map(line_at, (finding.location, *finding.others))


@pytest.mark.parametrize(
    ("name", "router", "old", "new", "cause"),
    [
        ("vpls", "pe1", "site_id: 1", "site_id: 1\n    sequencing: true", "wants sequencing"),
        ("u-pe", "pe2", "strip_vlan: true", "strip_vlan: false", "strips the outer VLAN"),
        ("u-pe", "pe2", "draft_flags: {strip_vlan: false", "# {", "has 'draft_flags'"),
        ("hub-and-spoke", "pe2", "ethernet-vlan", "ethernet", "encapsulation mismatch"),
        ("vlan-span", "pe1", "vpls_id: 65000:10", "vpls_id: 65000:11", "VPLS id mismatch"),
        ("ldp-vpls", "pe2", "vpls_id: 65000:10", "vpls_id: 65000:11", "VPLS id mismatch"),
        ("l2tpv3", "pe2", "signalling: l2tpv3", "signalling: ldp", "signalling mismatch"),
    ],
)
def test_other_mismatches(demo, name, router, old, new, cause):
    found = demo(name).change(router, old, new).only()
    assert found.startswith(f"mismatch | {router}: ")
    assert cause in found


def test_a_tunnel_that_leaves_its_as_for_a_pe_within_it(demo):
    network = demo("inter-as-b").change("asbr1", "192.0.2.1, port: 1", "192.0.2.1, port: 2")
    assert "leaves by port 2, which leads to AS 65002" in network.only()


def test_two_customers_on_one_target(demo):
    network = demo("vpls").change("pe3", "  red:", "  green:")
    assert network.only().startswith("shared-target | pe3: route_target: 65000:20 | shares route")


def test_swapped_targets_join_two_customers(demo):
    network = demo("gre").change("pe2", "65000:20", "65000:30")
    network.change("pe2", "65000:10", "65000:20")
    assert "shared-target" in checks(network)


def test_a_target_that_leaks_one_way_only(demo):
    both = "import_targets: [65000:20, 65000:10]\n    export_targets: [65000:20]"
    network = demo("gre").change("pe2", "route_target: 65000:20", both)
    network.change("pe2", "route_target: 65000:10", "route_target: 65000:11")
    (leak,) = (each for each in network.findings() if each.check == "shared-target")
    assert (leak.location.service, leak.others[0].service) == ("red", "blue")


def test_two_customers_meet_across_a_border(demo):
    assert checks(demo("inter-as-b").change("pe2", "  blue:", "  green:")) == ["shared-target"]


def test_one_way_target(demo):
    network = demo("hub-and-spoke").change("pe2", "[65000:11]", "[65000:19]")
    assert network.only() == (
        "one-way-target | pe2: import_targets: [65000:19] | one-way route targets: "
        "it imports 65000:19, but a site that imports it exports 65000:11 | pe1"
    )


def test_mistyped_target(demo):
    found = demo("vpls").change("pe2", "65000:10", "65000:100").only()
    assert found.startswith("no-far-end | pe2: route_target: 65000:100 | imports no route target")


@pytest.mark.parametrize(
    ("name", "router", "to"),
    [
        ("vpls", "pe1", "192.0.2.3"),
        ("multihoming", "pe3", "192.0.2.2"),
        ("ldp-vpls", "pe2", "192.0.2.3"),
        ("h-vpls", "pe1", "192.0.2.3"),
        ("single-pseudowires", "pe2", "192.0.2.3"),
        ("distributed-vpls", "e", "192.0.2.2"),
        ("distributed-vpls", "e", "192.0.2.6"),
        ("inter-as-b", "asbr2", "192.0.2.4"),
        ("inter-as-spliced", "asbr1", "192.0.2.3"),
        ("u-pe", "pe1", "192.0.2.12"),
    ],
)
def test_missing_tunnel(demo, name, router, to):
    found = demo(name).change(router, f"- {{to: {to},", "#").only()
    assert found.startswith(f"no-tunnel | {router}: tunnels: | no tunnel to {to},")


def test_missing_tunnel_behind_a_reflector_whose_file_is_not_given(demo):
    network = demo("multihoming").without("rr").change("pe3", "- {to: 192.0.2.2,", "#")
    assert checks(network) == ["no-tunnel"]


def test_missing_ip_route(demo):
    found = demo("l2tpv3").change("pe1", "0.0.0.0/0", "192.0.2.2").only()
    assert "no tunnel of 'type: ip' to 192.0.2.3" in found


@pytest.mark.parametrize(
    ("router", "old", "new", "cause"),
    [
        ("pe2", "[16012]", "[16099]", "brings label 16012 to 192.0.2.2, which neither ends nor"),
        ("p", "label: 16002", "label: 16009", "brings label 16002 to 192.0.2.10"),
        ("pe1", "[16002]", "[16003]", "ends at 192.0.2.3, which would take"),
        ("pe1", ", labels: [16002]", "", "ends at 192.0.2.10"),
        (
            "p",
            "16012, port: 2, next_hop_mac: 02:00:00:00:02:01",
            "16002, port: 2, next_hop_mac: 02:00:00:00:10:01",
            "loop",
        ),
    ],
)
def test_tunnel_whose_labels_lead_elsewhere(demo, router, old, new, cause):
    found = demo("vpls").change(router, old, new).findings()
    assert {each.check for each in found} == {"broken-tunnel"}
    assert line_at(found[0].location).startswith("pe1: - {to: 192.0.2.2")
    assert cause in found[0].cause


def test_gre_tunnel_that_the_far_end_does_not_accept(demo):
    network = demo("gre").change("pe1", "type: gre", "type: gre, source: 10.1.0.2")
    assert [each.check for each in network.findings()] == ["broken-tunnel"] * 2


def test_core_mtu(demo):
    network = demo("vpls").change("pe1", "02:00:00:00:01:01}", "02:00:00:00:01:01, mtu: 1532}")
    assert network.only() == (
        "core-mtu | pe1: blue: | core MTU too small: "
        "port 1 carries a service MTU of 1498 at most, not 1500 | pe2, pe3"
    )


def test_duplicate_router_id(demo):
    network = demo("vpls").change("p", "192.0.2.10", "192.0.2.3")
    assert network.only().startswith("duplicate-router-id | pe3: router_id: 192.0.2.3")


def test_colliding_rds(demo):
    found = demo("vpls").change("pe2", "192.0.2.2:200", "192.0.2.1:100").only()
    assert found.startswith("duplicate-rd | pe2: rd: 192.0.2.1:100")


@pytest.mark.parametrize(
    ("name", "router", "old", "new", "cause"),
    [
        ("vpls", "pe1", "- {address: 192.0.2.3", "#", "does not list 192.0.2.3"),
        ("vpls", "pe1", "2.3, asn: 65000", "2.3, asn: 65001", "is in AS 65000, not 65001"),
        ("vpls", "pe1", "connect_retry: 1", "password: 'hunter2'", "different passwords"),
        ("l2tpv3", "pe1", "open sesame", "hunter2", "different secrets"),
        ("h-vpls", "pe2", "services:", "ldp: {password: 'hunter2'}\nservices:", "passwords"),
    ],
)
def test_sessions_that_cannot_come_up(demo, name, router, old, new, cause):
    found = demo(name).change(router, old, new).findings()
    assert [each.check for each in found] == ["session"]
    assert cause in found[0].cause
    assert "hunter2" not in str(found[0])


def test_gap_in_the_bgp_mesh(demo):
    network = demo("vpls").change("pe1", "- {address: 192.0.2.3", "#")
    assert network.change("pe3", "- {address: 192.0.2.1", "#").only().startswith("no-route")


def test_filter_that_stops_a_customers_own_routes(demo):
    network = demo("inter-as-b").change("asbr2", "[65000:10]", "[65000:11]")
    assert network.only().startswith("no-route")


def test_border_without_a_splice(demo):
    network = demo("inter-as-spliced").change("asbr1", "targets: [65000:20]", "targets: [1:1]")
    assert checks(network) == ["no-route"]


@pytest.mark.parametrize(
    ("name", "router", "old", "new", "cause"),
    [
        ("single-pseudowires", "pe1", "pw_id: 7", "pw_id: 8", "pseudowire 8 at 192.0.2.2 has no"),
        ("single-pseudowires", "pe1", "remote_name: 2", "remote_name: 9", "announces the name 9"),
        ("single-pseudowires", "pe3", "x-later:\n", "", "two circuits ask for the name 2"),
        ("inter-as-spliced", "pe2", "remote_name: 1", "remote_name: 7", "bound to the name 7"),
        ("hub-and-spoke", "pe1", "101-103", "101-102", "site 1 has no circuit to site 3"),
        ("colored-pools", "pe1", "[12, 13]", "[12]", "no circuit is free in pool 1"),
        ("distributed-vpls", "e", "192.0.2.1, 192.0.2.2]", "192.0.2.1]", "that names 192.0.2.2"),
    ],
)
def test_ends_that_nothing_answers(demo, name, router, old, new, cause):
    network = demo(name).change(router, old, new)
    assert checks(network) == ["no-far-end"]
    assert any(cause in each.cause for each in network.findings())


def test_more_sites_at_one_pe_than_a_service_takes(demo):
    network = demo("colored-pools").add("pe2", "mesh", "max_sites_per_pe: 1")
    network.change("pe2", ", bindings: {1: 302}", "")
    assert "PE 192.0.2.1 may have 1 sites in this service" in network.only()


def test_mtu_is_compared_across_a_listed_splice(demo):
    network = demo("single-pseudowires")
    text = network.paths["pe2"].read_text().partition("services:")[0]
    segments = "[{peer: 192.0.2.1, pw_id: 7}, {peer: 192.0.2.3, local_name: 20, remote_name: 30}]"
    network.paths["pe2"].write_text(
        f"{text}services: {{s: {{type: splice, segments: {segments}}}}}"
    )
    network.change("pe1", "  found:", "x-found:").add("pe3", "by-name", "mtu: 1400")
    assert network.only() == (
        "mismatch | pe3: mtu: 1400 | MTU mismatch: local 1400, remote 1500 | pe1"
    )


def test_two_spokes_between_two_bridges_loop(demo):
    network = demo("h-vpls")
    for router, peer in (("pe1", "192.0.2.3"), ("access", "192.0.2.1")):
        spoke = f"- {{peer: {peer}, pw_id: 4, spoke: true}}"
        network.change(router, spoke, f"{spoke}\n      {spoke.replace('id: 4', 'id: 5')}")
    assert network.only().startswith("loop | access: - {peer: 192.0.2.1, pw_id: 5")


def test_a_spoke_beside_the_mesh_loops(demo):
    network = demo("gre")
    for router, peer in (("pe1", "192.0.2.2"), ("pe2", "192.0.2.1")):
        network.add(router, "blue", f"pseudowires: [{{peer: {peer}, pw_id: 1, spoke: true}}]")
    assert checks(network) == ["loop"]


def test_multihomed_spoke_whose_pes_do_not_hear_each_other(demo):
    network = demo("hub-and-spoke").change("pe3", "site_id: 3", "site_id: 2")
    for router, own in (("pe2", "1:2"), ("pe3", "1:3")):
        network.add(router, "lan", "multihoming: {preference: 100}")
        for target in ("65000:11", "65000:12"):
            network.change(router, f"[{target}]", f"[{target}, {own}]")
    assert network.only().endswith("so both would forward | pe2")


def test_a_mistyped_target_on_a_pe_whose_own_sites_find_each_other(demo):
    network = demo("distributed-vpls").change("e", "target: 65000:10", "target: 65000:11")
    assert checks(network) == ["no-far-end"]


@pytest.mark.parametrize(
    ("name", "router", "role"),
    [("inter-as-b", "asbr1", "next_hop_self"), ("ldp-vpls", "rr", "next_hop_unchanged")],
)
def test_a_border_without_its_role_passes_no_route_on(demo, name, router, role):
    assert checks(demo(name).change(router, f"{role}: true", "")) == ["no-route"]


def test_a_peer_that_listens_on_another_address(demo):
    assert demo("inter-as-b").change("pe1", "192.0.2.1:179", "192.0.3.1:179").only() == (
        "session | asbr1: - {address: 192.0.2.1, asn: 65001, connect_retry: 1} | "
        "BGP peer 192.0.2.1 listens on 192.0.3.1, not 192.0.2.1 | pe1"
    )


def test_a_mistyped_as_is_not_also_a_lack_of_routes(demo):
    assert checks(demo("multihoming").change("pe3", "asn: 65000", "asn: 64999")) == ["session"]
