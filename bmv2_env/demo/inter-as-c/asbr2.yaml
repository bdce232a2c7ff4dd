# A border router, with no VPN routes.
router_id: 192.0.2.3
asn: 65002
state_dir: state
labels: 300000-399999
local_tunnel_labels: [16003]

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 2: port2}

bgp:
  listen: 192.0.2.3:179
  peers:
    - {address: 192.0.2.4, asn: 65002, connect_retry: 1, families: [labelled-unicast]}
    - address: 192.0.2.2
      asn: 65001
      connect_retry: 1
      families: [labelled-unicast]
      next_hop_self: true

core_ports:
  - {port: 1, mac: 02:00:00:00:03:01}
  - {port: 2, mac: 02:00:00:00:03:02, asn: 65001}

tunnels:
  - {to: 192.0.2.4, port: 1, next_hop_mac: 02:00:00:00:04:01, labels: [16004]}
  - {to: 192.0.2.2, port: 2, next_hop_mac: 02:00:00:00:02:02}
