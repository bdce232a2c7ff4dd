# Site 3: the customers share a port, blue with one tag and red with two.
router_id: 192.0.2.3
asn: 65000
state_dir: state
labels: 300000-399999

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 2: port2}

bgp:
  listen: 192.0.2.3:179
  peers:
    - {address: 192.0.2.1, asn: 65000, connect_retry: 1}
    - {address: 192.0.2.2, asn: 65000, connect_retry: 1}

core_ports:
  - {port: 1, mac: 02:00:00:00:03:01}

local_tunnel_labels: [16013]

tunnels:
  - {to: 192.0.2.1, port: 1, next_hop_mac: 02:00:00:00:10:03, labels: [16001]}
  - {to: 192.0.2.2, port: 1, next_hop_mac: 02:00:00:00:10:03, labels: [16002]}

services:
  blue:
    type: vpls
    rd: 192.0.2.3:100
    route_target: 65000:10
    site_id: 3
    control_word: true
    circuits:
      - {port: 2, vlan: 300}
  red:
    type: vpls
    rd: 192.0.2.3:200
    route_target: 65000:20
    site_id: 3
    control_word: false
    circuits:
      - {port: 2, vlan: 30, inner_vlan: 200, tpid: 0x88a8}
