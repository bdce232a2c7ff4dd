# A border router, which joins the segments that are signalled to it.
router_id: 192.0.2.2
asn: 65001
state_dir: state
labels: 200000-299999

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 3: port3}

bgp:
  listen: 192.0.2.2:179
  peers:
    - {address: 192.0.2.1, asn: 65001, connect_retry: 1}
    - address: 192.0.2.3
      asn: 65002
      connect_retry: 1
      next_hop_self: true
      route_target_filter: [65000:10, 65000:20]

core_ports:
  - {port: 1, mac: 02:00:00:00:02:01}
  - {port: 3, mac: 02:00:00:00:02:03, asn: 65002}

tunnels:
  - {to: 192.0.2.1, port: 1, next_hop_mac: 02:00:00:00:01:02}
  - {to: 192.0.2.3, port: 3, next_hop_mac: 02:00:00:00:03:02}

services:
  blue:
    type: splice
    route_targets: [65000:10]
  line:
    type: splice
    route_targets: [65000:20]
