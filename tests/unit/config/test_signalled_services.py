"""The keys of LDP, L2TP and their services, and each mistake's line."""

from ipaddress import ip_address

import pytest

from controller.config.service_model import AttachmentCircuit, Signalling
from tests.unit.config.samples import edited, line_of

SIGNALLED = """\
router_id: 192.0.2.1
asn: 65000
state_dir: state
switch: {address: 127.0.0.1:9559}
ldp: {password: first-word, targeted_hold_time: 30, transit: false}
l2tp: {secret: second-word, digest: sha1}
core_ports:
  - {port: 1, mac: 02:00:00:00:01:01, tap: core1}
services:
  mesh:
    signalling: ldp
    rd: 1:1
    route_target: 1:1
    vpls_id: 1:1
    circuits: [{port: 2}]
    pseudowires:
      - {peer: 192.0.2.2, pw_id: 1}
      - {peer: 192.0.2.3, pw_id: 2, spoke: true}
  user: {signalling: ldp, vpls_id: 1:2, n_pe: 192.0.2.5, circuits: [{port: 3}]}
  line: {type: pseudowire, circuit: {port: 4}, signalling: l2tpv3, peer: 192.0.2.2, pw_id: 7}
  named: {type: pseudowire, circuit: {port: 5}, peer: 192.0.2.2, local_name: 8, remote_name: 9}
  found:
    type: pseudowire
    circuit: {port: 6}
    rd: 1:3
    route_target: 1:3
    vpn_id: 1:3
    local_name: 1
    remote_name: 2
  pools:
    type: pools
    rd: 1:4
    route_target: 1:4
    vpn_id: 1:4
    pools:
      - {pool_id: 1, port: 7, vlans: 100-102, bindings: {2: 102}}
      - {pool_id: 3, ports: [8, 9]}
  fixed: {type: splice, segments: [{peer: 192.0.2.6, pw_id: 3}, {peer: 192.0.2.7, pw_id: 4}]}
  near: {type: n-pe, rd: 1:5, route_target: 1:5, vpls_id: 1:5, u_pes: [192.0.2.8, 192.0.2.9]}
"""


def test_the_values(load):
    config = load(SIGNALLED)
    assert (config.ldp.interfaces, config.ldp.targeted_hold_time) == (("core1",), 30)
    assert not config.ldp_transit
    services = config.services
    assert [each.spoke for each in services["mesh"].pseudowires] == [False, True]
    assert services["user"].n_pe == ip_address("192.0.2.5")
    assert services["line"].end.signalling is Signalling.L2TP
    assert services["named"].end.signalling is Signalling.LDP
    assert services["pools"].pools[0].bindings == {2: AttachmentCircuit(7, 102)}
    assert [each.pw_id for each in services["fixed"].segments] == [3, 4]


def test_no_secret_is_printed(load):
    assert "-word" not in repr(load(SIGNALLED))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("192.0.2.3, pw_id: 2, spoke: true", "192.0.2.2, pw_id: 2", "each flood twice"),
        ("192.0.2.3, pw_id: 2", "192.0.2.1, pw_id: 2", "'peer' is another router"),
        ("pw_id: 2,", "pw_id: 2, vpn_id: 9:9,", "a 'pw_id' stands alone"),
        ("vpls_id: 1:2, ", "rd: 9:9, vpls_id: 1:2, ", "the N-PE does the discovery"),
        ("vpls_id: 1:2, n_pe", "n_pe", "'n_pe' needs 'vpls_id'"),
        ("vpls_id: 1:2, n_pe: 192.0.2.5", "vpls_id: 1:2", "'n_pe', or 'pseudowires'"),
        ("vpls_id: 1:2,", "vpls_id: 1:1,", "already used by service 'mesh'"),
        ("n_pe: 192.0.2.5", "n_pe: 192.0.2.1", "'n_pe' is another router"),
        ("pw_id: 7", "pw_id: 1", "already used by service 'mesh'"),
        ("pw_id: 7", "pw_id: 7, rd: 9:9", "'rd' is for discovery"),
        ("peer: 192.0.2.2, pw_id: 7", "pw_id: 7", "give 'peer'"),
        ("pw_id: 7", "pw_id: 7, encapsulation: ethernet-vlan", "one 'vlan'"),
        ("8, remote_name: 9", "7, remote_name: 7", "already used by service 'line'"),
        ("remote_name: 2", "remote_name: 1", "a name of its own"),
        ("{2: 102}", "{2: 103}", "VLAN 103 is not in this pool"),
        ("{2: 102}", "{2: 102, 4: 102}", "bound twice"),
        ("pool_id: 3", "pool_id: 1", "pool 1 is already given"),
        (", {peer: 192.0.2.7, pw_id: 4}", "", "a splice joins two segments"),
        ("192.0.2.7, pw_id: 4", "192.0.2.6, pw_id: 3", "already used by service 'fixed'"),
        ("192.0.2.9]", "192.0.2.8]", "listed twice"),
        ("192.0.2.9]", "192.0.2.1]", "a U-PE is another router"),
    ],
)
def test_a_mistake_is_refused_at_its_line(errors, old, new, cause):
    found = errors(edited(old, new, SIGNALLED))
    assert [line for line, text in found if cause in text] == [line_of(old, SIGNALLED)], found
