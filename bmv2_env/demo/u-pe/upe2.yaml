# A u-PE: one peer and one tunnel, both to its PE.
router_id: 192.0.2.12
asn: 65000
state_dir: state
labels: 600000-699999

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 2: port2}

bgp:
  listen: 192.0.2.12:179
  peers:
    - {address: 192.0.2.1, asn: 65000, connect_retry: 1}

core_ports:
  - {port: 1, mac: 02:00:00:00:12:01}

tunnels:
  - {to: 192.0.2.1, port: 1, next_hop_mac: 02:00:00:00:01:03}

services:
  blue:
    rd: 192.0.2.12:10
    route_target: 65000:10
    site_id: 12
    draft_flags: {strip_vlan: true, flood: true}
    circuits:
      - {port: 2, vlan: 102}
  red:
    rd: 192.0.2.12:20
    route_target: 65000:20
    site_id: 12
    draft_flags: {strip_vlan: false, flood: true}
    circuits:
      - {port: 2, vlan: 200}
