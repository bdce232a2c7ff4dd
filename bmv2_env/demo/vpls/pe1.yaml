# Site 1: each customer has a whole port.
router_id: 192.0.2.1
asn: 65000
state_dir: state
labels: 100000-199999

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 2: port2, 3: port3}

bgp:
  listen: 192.0.2.1:179
  peers:
    - {address: 192.0.2.2, asn: 65000, connect_retry: 1}
    - {address: 192.0.2.3, asn: 65000, connect_retry: 1}

core_ports:
  - {port: 1, mac: 02:00:00:00:01:01}

tunnels:
  - {to: 192.0.2.2, port: 1, next_hop_mac: 02:00:00:00:10:01, labels: [16002]}
  - {to: 192.0.2.3, port: 1, next_hop_mac: 02:00:00:00:10:01, labels: [16003]}

services:
  blue:
    type: vpls
    rd: 192.0.2.1:100
    route_target: 65000:10
    site_id: 1
    control_word: true
    circuits:
      - {port: 2}
  red:
    type: vpls
    rd: 192.0.2.1:200
    route_target: 65000:20
    site_id: 1
    control_word: false
    circuits:
      - {port: 3}
