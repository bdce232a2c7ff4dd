# A border router: a PE whose circuits are VLANs to the other AS.
router_id: 192.0.2.2
asn: 65001
state_dir: state
labels: 200000-299999

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 2: port2, 3: port3}

bgp:
  listen: 192.0.2.2:179
  peers:
    - {address: 192.0.2.1, asn: 65001, connect_retry: 1}

core_ports:
  - {port: 1, mac: 02:00:00:00:02:01}

tunnels:
  - {to: 192.0.2.1, port: 1, next_hop_mac: 02:00:00:00:01:01}

services:
  blue-a:
    rd: 192.0.2.2:101
    route_target: 65001:101
    site_id: 2
    storm_control: {rate: 200, burst: 50}
    circuits:
      - {port: 2, vlan: 100}
  blue-b:
    rd: 192.0.2.2:102
    route_target: 65001:102
    site_id: 2
    storm_control: {rate: 200, burst: 50}
    circuits:
      - {port: 3, vlan: 100}
  red-a:
    rd: 192.0.2.2:201
    route_target: 65001:201
    site_id: 2
    storm_control: {rate: 200, burst: 50}
    circuits:
      - {port: 2, vlan: 200}
  red-b:
    rd: 192.0.2.2:202
    route_target: 65001:202
    site_id: 2
    storm_control: {rate: 200, burst: 50}
    circuits:
      - {port: 3, vlan: 200}
