# Each customer has a port for the path over link a, and one for that over link b.
router_id: 192.0.2.1
asn: 65001
state_dir: state
labels: 100000-199999

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 2: port2, 3: port3, 4: port4, 5: port5}

bgp:
  listen: 192.0.2.1:179
  peers:
    - {address: 192.0.2.2, asn: 65001, connect_retry: 1}

core_ports:
  - {port: 1, mac: 02:00:00:00:01:01}

tunnels:
  - {to: 192.0.2.2, port: 1, next_hop_mac: 02:00:00:00:02:01}

services:
  blue-a:
    rd: 192.0.2.1:101
    route_target: 65001:101
    site_id: 1
    circuits:
      - {port: 2}
  blue-b:
    rd: 192.0.2.1:102
    route_target: 65001:102
    site_id: 1
    circuits:
      - {port: 3}
  red-a:
    rd: 192.0.2.1:201
    route_target: 65001:201
    site_id: 1
    circuits:
      - {port: 4}
  red-b:
    rd: 192.0.2.1:202
    route_target: 65001:202
    site_id: 1
    circuits:
      - {port: 5}
