# The draft's PE0, with CE0. Raw site 1 has a port for each of sites 2 and 3.
router_id: 192.0.2.10
asn: 65000
state_dir: state
labels: 1000-1999

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 2: port2, 3: port3, 4: port4, 5: port5}

bgp:
  peers:
    - {address: 192.0.2.9, asn: 65000, connect_retry: 1}

core_ports:
  - {port: 1, mac: 02:00:00:00:10:01}
  - {port: 2, mac: 02:00:00:00:10:02}

local_tunnel_labels: [10001]

tunnels:
  - {to: 192.0.2.12, port: 1, next_hop_mac: 02:00:00:00:12:01, labels: [9999]}
  - {to: 192.0.2.11, port: 2, next_hop_mac: 02:00:00:00:11:01}

services:
  vpn1:
    type: vpws
    rd: 192.0.2.10:1
    route_target: 65000:1
    encapsulation: ethernet-vlan
    control_word: false
    sites:
      - {site_id: 0, port: 3, vlans: 100-109, label_base: 1000}
  raw:
    type: vpws
    rd: 192.0.2.10:2
    import_targets: 65000:22
    export_targets: 65000:21
    encapsulation: ethernet
    sites:
      - {site_id: 1, first_remote_site: 2, ports: [4, 5], label_base: 1500}
