# A border router, with no VPN routes.
router_id: 192.0.2.2
asn: 65001
state_dir: state
labels: 200000-299999
local_tunnel_labels: [16002]

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 2: port2}

bgp:
  listen: 192.0.2.2:179
  peers:
    - {address: 192.0.2.1, asn: 65001, connect_retry: 1, families: [labelled-unicast]}
    - address: 192.0.2.3
      asn: 65002
      connect_retry: 1
      families: [labelled-unicast]
      next_hop_self: true

core_ports:
  - {port: 1, mac: 02:00:00:00:02:01}
  - {port: 2, mac: 02:00:00:00:02:02, asn: 65002}

tunnels:
  - {to: 192.0.2.1, port: 1, next_hop_mac: 02:00:00:00:01:01, labels: [16001]}
  - {to: 192.0.2.3, port: 2, next_hop_mac: 02:00:00:00:03:02}
