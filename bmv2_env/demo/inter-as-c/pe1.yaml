# The tunnel to the far PE is learned from the border router.
router_id: 192.0.2.1
asn: 65001
state_dir: state
labels: 100000-199999
local_tunnel_labels: [16001]

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 2: port2}

bgp:
  listen: 192.0.2.1:179
  peers:
    - {address: 192.0.2.2, asn: 65001, connect_retry: 1, families: [labelled-unicast]}
    - address: 192.0.2.4
      asn: 65002
      connect_retry: 1
      next_hop_unchanged: true
      route_target_filter: [65000:10]

core_ports:
  - {port: 1, mac: 02:00:00:00:01:01}

tunnels:
  - {to: 192.0.2.2, port: 1, next_hop_mac: 02:00:00:00:02:01, labels: [16002]}

services:
  blue:
    rd: 192.0.2.1:10
    route_target: 65000:10
    site_id: 1
    circuits:
      - {port: 2}
