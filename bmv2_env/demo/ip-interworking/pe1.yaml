# Each CE has a whole port, and its MAC is learned.
router_id: 192.0.2.1
asn: 65000
state_dir: state
labels: 100000-199999
local_tunnel_labels: [16001]

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 2: port2, 3: port3}

bgp:
  listen: 192.0.2.1:179
  peers:
    - {address: 192.0.2.2, asn: 65000, connect_retry: 1}

core_ports:
  - {port: 1, mac: 02:00:00:00:01:01}

tunnels:
  - {to: 192.0.2.2, port: 1, next_hop_mac: 02:00:00:00:02:01, labels: [16002]}

services:
  blue:
    rd: 192.0.2.1:10
    route_target: 65000:10
    type: vpws
    encapsulation: ip
    control_word: false
    sites:
      - {site_id: 1, first_remote_site: 2, ports: [2]}
  red:
    rd: 192.0.2.1:20
    route_target: 65000:20
    type: vpws
    encapsulation: ip
    control_word: false
    sites:
      - {site_id: 1, first_remote_site: 2, ports: [3]}
