"""A valid configuration for tests to alter."""

P_ROUTER = """\
router_id: 192.0.2.1
state_dir: state
switch: {address: 127.0.0.1:9559}
"""

PE = """\
router_id: 192.0.2.1
asn: 65546
state_dir: state
labels: 5000-5999
switch:
  address: 127.0.0.1:9559
  target: bmv2
bgp:
  listen: 127.0.0.1:1179
  peers:
    - {address: 127.0.0.2, asn: 65001, passive: true}
core_ports:
  - {port: 1, mac: 10:20:30:40:50:59}
local_tunnel_labels: [100]
tunnels:
  - {to: 192.0.2.2, port: 1, next_hop_mac: 02:00:00:00:0a:01, labels: [200]}
transit:
  - {label: 300, swap: 301, port: 1, next_hop_mac: 02:00:00:00:0b:01}
services:
  blue:
    type: vpls
    rd: 65546:1
    route_target: 65000:10
    site_id: 1
    learning: qualified
    circuits:
      - {port: 2}
      - {port: 3, vlan: 100}
  red:
    rd: 192.0.2.1:2
    import_targets: [65000:20]
    export_targets: [65000:21]
    site_id: 2
    circuits:
      - {port: 4, vlan: [7, 8, 9], tpid: 0x88a8}
"""


def edited(old, new, text=PE):
    assert text.count(old) == 1
    return text.replace(old, new)


def line_of(fragment, text=PE):
    return text.count("\n", 0, text.index(fragment)) + 1
