# A provider edge with two customers. Its core link leads to the router in p-router.yaml.
router_id: 198.51.100.1
asn: 64512
state_dir: state/pe
labels: 200000-299999

switch:
  address: 127.0.0.1:9559

bgp:
  listen: 127.0.0.1:1179
  peers:
    - {address: 127.0.0.10, port: 1179, asn: 64512}  # a route reflector

core_ports:
  - {port: 1, mac: 02:00:00:01:00:01}

local_tunnel_labels: [1001]

tunnels:
  - {to: 198.51.100.2, port: 1, next_hop_mac: 02:00:00:09:00:01, labels: [1002]}
  - {to: 198.51.100.3, port: 1, next_hop_mac: 02:00:00:09:00:01, labels: [1003]}

services:
  bank:
    type: vpls
    rd: 198.51.100.1:1
    route_target: 64512:1
    site_id: 1
    circuits:
      - {port: 2}
      - {port: 3, vlan: 10-12}  # three circuits
  school:
    type: vpls
    rd: 198.51.100.1:2
    import_targets: [64512:2]
    export_targets: [64512:2]
    site_id: 1
    control_word: false
    learning: qualified
    circuits:
      - {port: 3, vlan: 20, inner_vlan: 7, tpid: 0x88a8}
