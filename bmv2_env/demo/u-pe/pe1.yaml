# The hybrid PE. Its own site needs its own copy of a flood, so it has no F flag.
router_id: 192.0.2.1
asn: 65000
state_dir: state
labels: 100000-199999

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 2: port2, 3: port3, 4: port4}

bgp:
  listen: 192.0.2.1:179
  peers:
    - {address: 192.0.2.2, asn: 65000, connect_retry: 1}
    - address: 192.0.2.11
      asn: 65000
      connect_retry: 1
      u_pe: true
      flood_targets: [65000:10, 65000:20]  # upe1
    - address: 192.0.2.12
      asn: 65000
      connect_retry: 1
      u_pe: true
      flood_targets: [65000:10, 65000:20]  # upe2

core_ports:
  - {port: 1, mac: 02:00:00:00:01:01}
  - {port: 2, mac: 02:00:00:00:01:02}
  - {port: 3, mac: 02:00:00:00:01:03}

tunnels:
  - {to: 192.0.2.2, port: 1, next_hop_mac: 02:00:00:00:02:01}
  - {to: 192.0.2.11, port: 2, next_hop_mac: 02:00:00:00:11:01}
  - {to: 192.0.2.12, port: 3, next_hop_mac: 02:00:00:00:12:01}

services:
  blue:
    rd: 192.0.2.1:10
    route_target: 65000:10
    site_id: 1
    draft_flags: {strip_vlan: true}
    circuits:
      - {port: 4, vlan: 104}
