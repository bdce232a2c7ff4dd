# r1 routes this PE's router id to the core port's address.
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

core_ports:
  - {port: 1, mac: 02:00:00:00:01:01, address: 10.1.0.2}

tunnels:
  - {to: 192.0.2.2, type: gre, port: 1, next_hop_mac: 02:00:00:00:0a:01}

services:
  blue:
    rd: 192.0.2.1:10
    route_target: 65000:10
    site_id: 1
    circuits:
      - {port: 2}
  red:
    rd: 192.0.2.1:20
    route_target: 65000:20
    site_id: 1
    circuits:
      - {port: 3}
