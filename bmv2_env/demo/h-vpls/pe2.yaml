# Knows nothing of the spokes.
router_id: 192.0.2.2
asn: 65000
state_dir: state
labels: 200000-299999

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 11: port11}

bgp:
  listen: 192.0.2.2:179
  peers:
    - {address: 192.0.2.1, asn: 65000, connect_retry: 1}

core_ports:
  - {port: 1, mac: 02:00:00:00:02:01}

tunnels:
  - {to: 192.0.2.1, port: 1, next_hop_mac: 02:00:00:00:01:02}

services:
  blue:
    signalling: ldp
    rd: 192.0.2.2:10
    route_target: 65000:10
    vpls_id: 65000:10
    circuits:
      - {port: 11}
