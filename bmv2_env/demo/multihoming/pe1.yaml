# Site 1's preferred PE.
router_id: 192.0.2.1
asn: 65000
state_dir: state
labels: 100000-199999

switch:
  address: 127.0.0.1:9559
  interfaces: {2: port2, 3: port3, 4: port4, 5: port5}

bgp:
  peers:
    - {address: 192.0.2.9, asn: 65000, connect_retry: 1}

core_ports:
  - {port: 2, mac: 02:00:00:00:01:02}
  - {port: 3, mac: 02:00:00:00:01:03}

tunnels:
  - {to: 192.0.2.2, port: 2, next_hop_mac: 02:00:00:00:02:01}
  - {to: 192.0.2.3, port: 3, next_hop_mac: 02:00:00:00:03:01}

services:
  blue:
    rd: 192.0.2.1:100
    route_target: 65000:10
    site_id: 1
    multihoming: {preference: 200}
    circuits:
      - {port: 4}
  red:
    rd: 65000:200
    route_target: 65000:20
    site_id: 1
    multihoming: {preference: 200}
    circuits:
      - {port: 5}
