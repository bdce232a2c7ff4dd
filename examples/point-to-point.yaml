# A provider edge with two point-to-point services. Check it with `p4vpls check`.
router_id: 192.0.2.1
asn: 65000
state_dir: state/point-to-point
labels: 20000-29999

switch:
  address: 127.0.0.1:9559

bgp:
  listen: 127.0.0.1:1179
  peers:
    - {address: 127.0.0.2, asn: 65000, passive: true}

core_ports:
  - {port: 1, mac: 02:00:00:00:01:01}

local_tunnel_labels: [16001]

tunnels:
  - {to: 192.0.2.2, port: 1, next_hop_mac: 02:00:00:00:09:01, labels: [16002]}

services:
  # Tagged mode. At either site, VLAN 100 + N leads to site N. Sites 1 and 2 are joined within
  # this PE, and the circuits to sites that do not exist yet are spare.
  branches:
    type: vpws
    rd: 192.0.2.1:30
    route_target: 65000:30
    encapsulation: ethernet-vlan
    sites:
      - {site_id: 1, first_remote_site: 1, port: 2, vlans: 101-104}
      - {site_id: 2, first_remote_site: 1, port: 3, vlans: 101-104}

  # Raw mode. All of port 4, whatever its tags, leads to site 2.
  leased-line:
    type: vpws
    rd: 192.0.2.1:40
    route_target: 65000:40
    encapsulation: ethernet
    sites:
      - {site_id: 1, first_remote_site: 2, ports: [4]}
