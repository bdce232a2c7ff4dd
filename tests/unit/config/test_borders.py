"""The keys for GRE, other ASes, u-PEs, spans and IP circuits, and each mistake's line."""

from ipaddress import ip_address

import pytest

from bgp import RouteTarget, SpanCodes
from controller.config.model import IpEnds
from controller.config.service_model import DraftFlags
from tests.unit.config.samples import edited, line_of

BORDER = """\
router_id: 192.0.2.1
asn: 65000
state_dir: state
switch: {address: 127.0.0.1:9559}
bgp:
  vlan_span: {safi: 242, community_type: 36610}
  peers:
    - {address: 127.0.0.2, asn: 65000, families: [l2vpn, vlan-span]}
    - {address: 127.0.0.3, asn: 65002, next_hop_self: true, route_target_filter: [1:1]}
    - {address: 127.0.0.4, asn: 65002, next_hop_self: yes, families: [labelled-unicast]}
    - {address: 127.0.0.5, asn: 65000, u_pe: true, flood_targets: [1:9]}
core_ports:
  - {port: 1, mac: 02:00:00:00:01:01, address: 10.1.0.2}
  - {port: 2, mac: 02:00:00:00:01:02, asn: 65002}
tunnels:
  - {to: 192.0.2.2, type: gre, port: 1, next_hop_mac: 02:00:00:00:0a:01}
  - {to: 192.0.2.6, announce: true, port: 1, next_hop_mac: 02:00:00:00:0a:01}
transit:
  - {label: 300, swap: 301, port: 1, next_hop_mac: 02:00:00:00:0b:01, accept_from: [65002]}
services:
  blue:
    rd: 1:1
    route_target: 1:1
    site_id: 1
    vpls_id: 1:1
    vlan_span: [10, 20-21]
    draft_flags: {flood: true}
    circuits: [{port: 3, vlan: 5}]
  line:
    type: vpws
    rd: 1:2
    route_target: 1:2
    encapsulation: ip
    mac: 02:00:00:00:00:01
    sites:
      - {site_id: 0, ports: [4, 5], ce_mac: 02:00:00:00:00:02, ce_macs: {1: 02:00:00:00:00:03}}
"""

MISTAKES = [
    ("safi: 242", "safi: 65", "SAFI"),
    ("[l2vpn, vlan-span]", "[l2vpn, vlan-span, evpn]", "found 'evpn'"),
    ("[l2vpn, vlan-span]", "[vlan-span], next_hop_unchanged: true", "for a peer in another AS"),
    (", route_target_filter: [1:1]", "", "needs 'route_target_filter'"),
    ("0.3, asn: 65002", "0.3, asn: 65003", "no core port leads to AS 65003"),
    ("u_pe: true", "u_pe: true, route_reflector_client: true", "cannot have both"),
    ("0.5, asn: 65000", "0.5, asn: 65002", "a u-PE is in its PE's own AS"),
    ("u_pe: true, ", "", "'u_pe'"),
    ("address: 10.1.0.2", "asn: 65000", "this is our own"),
    ("2.2, type: gre", "2.0/24, type: gre", "needs 'destination'"),
    ("type: gre", "type: gre, labels: [16, 17]", "at most 1 label"),
    ("type: gre", "source: 10.0.0.1", "'source' needs 'type: gre'"),
    ("192.0.2.6,", "192.0.2.0/24,", "one IPv4 address"),
    ("[65002]", "[65009]", "no core port leads to AS 65009"),
    ("20-21", "20-500", "does not fit a BGP message"),
    ("vlan: 5}", "vlan: 5, inner_vlan: 6}", "no 'inner_vlan'"),
    ("vlan: 5}", "vlan: 5}, {port: 9}", "give a 'vlan'"),
    ("ce_macs: {1:", "ce_macs: {2:", "no circuit to site 2"),
]

FLAGS = "    draft_flags"

CONFLICTS = [
    ("[l2vpn, vlan-span]", "[l2vpn]", "vlan_span: [", "no peer has 'vlan-span'"),
    ("[labelled-unicast]", "[vlan-span]", "announce", "'announce' needs a peer"),
    ("[1:9]", "[1:1]", FLAGS, "drop 'flood' here"),
    ("site_id: 1", "site_id: 1\n    flow_label: both", FLAGS, "the same two bits"),
    ("site_id: 1", "site_id: 1\n    sequencing: true", FLAGS, "drop 'sequencing'"),
    ("vpls_id: 1:1", "mtu: 1500", "vlan_span: [", "'vpls_id'"),
    ("route_target: 1:1", "import_targets: [1:1]\n    export_targets: [1:5]", FLAGS, "one 'route"),
]


def test_each_key_reaches_the_model(load):
    config = load(BORDER)
    blue, line = config.services.values()
    assert config.bgp.span_codes == SpanCodes(safi=242, community_type=36610)
    assert [peer.next_hop_self for peer in config.peers] == [False, True, True, True]
    assert config.u_pes == {ip_address("127.0.0.5"): {RouteTarget.parse("1:9")}}
    assert (str(config.core_ports[1].address), config.core_ports[2].asn) == ("10.1.0.2", 65002)
    assert config.tunnels[0].next_hop.gre == IpEnds(config.router_id, ip_address("192.0.2.2"))
    assert [tunnel.announce for tunnel in config.tunnels] == [False, True]
    assert config.transit[0].accept_from == {65002}
    assert (blue.vlan_span, blue.draft_flags) == ({10, 20, 21}, DraftFlags(True, True))
    assert [mac & 0xFF for mac in (line.mac, *(c.ce_mac for c in line.circuits))] == [1, 2, 3]


@pytest.mark.parametrize(("old", "new", "cause"), MISTAKES)
def test_a_mistake_is_reported_on_its_line(errors, old, new, cause):
    ((line, found),) = errors(edited(old, new, BORDER))
    assert line == line_of(old, BORDER)
    assert cause in found


@pytest.mark.parametrize(("old", "new", "at", "cause"), CONFLICTS)
def test_a_conflict_is_reported_at_the_key_that_cannot_work(errors, old, new, at, cause):
    text = edited(old, new, BORDER)
    ((line, found),) = errors(text)
    assert line == line_of(at, text)
    assert cause in found


def test_the_macs_of_a_line_need_ip_interworking(errors):
    found = errors(edited("encapsulation: ip", "encapsulation: ethernet", BORDER))
    keys = ("mac", "ce_mac", "ce_macs")
    assert {cause for _, cause in found} == {f"'{key}' needs 'encapsulation: ip'" for key in keys}
