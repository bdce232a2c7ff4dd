# A border router, which joins the segments that are signalled to it.
router_id: 192.0.2.3
asn: 65002
state_dir: state
labels: 300000-399999

switch:
  address: 127.0.0.1:9559
  interfaces: {2: port2, 4: port4}

bgp:
  listen: 192.0.2.3:179
  peers:
    - {address: 192.0.2.4, asn: 65002, connect_retry: 1}
    - address: 192.0.2.2
      asn: 65001
      connect_retry: 1
      next_hop_self: true
      route_target_filter: [65000:10, 65000:20]

core_ports:
  - {port: 2, mac: 02:00:00:00:03:02, asn: 65001}
  - {port: 4, mac: 02:00:00:00:03:04}

tunnels:
  - {to: 192.0.2.2, port: 2, next_hop_mac: 02:00:00:00:02:03}
  - {to: 192.0.2.4, port: 4, next_hop_mac: 02:00:00:00:04:03}

services:
  blue:
    type: splice
    route_targets: [65000:10]
  line:
    type: splice
    route_targets: [65000:20]
