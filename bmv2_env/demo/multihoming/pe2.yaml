# Site 1's other PE, which blocks its circuits while pe1 forwards.
router_id: 192.0.2.2
asn: 65000
state_dir: state
labels: 200000-299999

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 3: port3, 4: port4, 5: port5}

bgp:
  peers:
    - {address: 192.0.2.9, asn: 65000, connect_retry: 1}

core_ports:
  - {port: 1, mac: 02:00:00:00:02:01}
  - {port: 3, mac: 02:00:00:00:02:03}

tunnels:
  - {to: 192.0.2.1, port: 1, next_hop_mac: 02:00:00:00:01:02}
  - {to: 192.0.2.3, port: 3, next_hop_mac: 02:00:00:00:03:02}

services:
  blue:
    rd: 192.0.2.2:100
    route_target: 65000:10
    site_id: 1
    multihoming: {preference: 100}
    circuits:
      - {port: 4}
  red:
    rd: 65000:200
    route_target: 65000:20
    site_id: 1
    multihoming: {preference: 100}
    circuits:
      - {port: 5}
