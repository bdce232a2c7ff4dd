# An ordinary PE, which knows only its own AS.
router_id: 192.0.2.4
asn: 65002
state_dir: state
labels: 400000-499999

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 2: port2}

bgp:
  listen: 192.0.2.4:179
  peers:
    - {address: 192.0.2.3, asn: 65002, connect_retry: 1}

core_ports:
  - {port: 1, mac: 02:00:00:00:04:01}

tunnels:
  - {to: 192.0.2.3, port: 1, next_hop_mac: 02:00:00:00:03:01}

services:
  blue:
    rd: 192.0.2.4:10
    route_target: 65000:10
    site_id: 4
    circuits:
      - {port: 2}
