# Each customer has a port for the path over link a, and one for that over link b.
router_id: 198.51.100.1
asn: 65002
state_dir: state
labels: 400000-499999

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 2: port2, 3: port3, 4: port4, 5: port5}

bgp:
  listen: 198.51.100.1:179
  peers:
    - {address: 198.51.100.2, asn: 65002, connect_retry: 1}

core_ports:
  - {port: 1, mac: 02:00:00:00:04:01}

tunnels:
  - {to: 198.51.100.2, port: 1, next_hop_mac: 02:00:00:00:03:01}

services:
  blue-a:
    rd: 198.51.100.1:101
    route_target: 65002:101
    site_id: 4
    circuits:
      - {port: 2}
  blue-b:
    rd: 198.51.100.1:102
    route_target: 65002:102
    site_id: 4
    circuits:
      - {port: 3}
  red-a:
    rd: 198.51.100.1:201
    route_target: 65002:201
    site_id: 4
    circuits:
      - {port: 4}
  red-b:
    rd: 198.51.100.1:202
    route_target: 65002:202
    site_id: 4
    circuits:
      - {port: 5}
