# An N-PE, which joins pseudowires and has no bridge.
router_id: 192.0.2.5
asn: 65000
state_dir: state
labels: 500000-599999

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 2: port2, 6: port6, 7: port7}

bgp:
  listen: 192.0.2.5:179
  peers:
    - {address: 192.0.2.6, asn: 65000, connect_retry: 1}
    - {address: 192.0.2.7, asn: 65000, connect_retry: 1}

core_ports:
  - {port: 1, mac: 02:00:00:00:05:01}
  - {port: 2, mac: 02:00:00:00:05:02}
  - {port: 6, mac: 02:00:00:00:05:06}
  - {port: 7, mac: 02:00:00:00:05:07}

tunnels:
  - {to: 192.0.2.1, port: 1, next_hop_mac: 02:00:00:00:01:05}
  - {to: 192.0.2.2, port: 2, next_hop_mac: 02:00:00:00:02:05}
  - {to: 192.0.2.6, port: 6, next_hop_mac: 02:00:00:00:06:05}
  - {to: 192.0.2.7, port: 7, next_hop_mac: 02:00:00:00:07:05}

services:
  blue:
    type: n-pe
    rd: 192.0.2.5:10
    route_target: 65000:10
    vpls_id: 65000:10
    u_pes: [192.0.2.1, 192.0.2.2]
