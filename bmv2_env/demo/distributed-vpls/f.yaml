# An N-PE, which joins pseudowires and has no bridge.
router_id: 192.0.2.6
asn: 65000
state_dir: state
labels: 600000-699999

switch:
  address: 127.0.0.1:9559
  interfaces: {3: port3, 4: port4, 5: port5, 7: port7}

bgp:
  listen: 192.0.2.6:179
  peers:
    - {address: 192.0.2.5, asn: 65000, connect_retry: 1}
    - {address: 192.0.2.7, asn: 65000, connect_retry: 1}

core_ports:
  - {port: 3, mac: 02:00:00:00:06:03}
  - {port: 4, mac: 02:00:00:00:06:04}
  - {port: 5, mac: 02:00:00:00:06:05}
  - {port: 7, mac: 02:00:00:00:06:07}

tunnels:
  - {to: 192.0.2.3, port: 3, next_hop_mac: 02:00:00:00:03:06}
  - {to: 192.0.2.4, port: 4, next_hop_mac: 02:00:00:00:04:06}
  - {to: 192.0.2.5, port: 5, next_hop_mac: 02:00:00:00:05:06}
  - {to: 192.0.2.7, port: 7, next_hop_mac: 02:00:00:00:07:06}

services:
  blue:
    type: n-pe
    rd: 192.0.2.6:10
    route_target: 65000:10
    vpls_id: 65000:10
    u_pes: [192.0.2.3, 192.0.2.4]
