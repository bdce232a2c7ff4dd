# Site 2: the host "right" is on port 2, and pe1 on port 1.
router_id: 192.0.2.2
asn: 65000
state_dir: state/pe2
labels: 200000-299999

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 2: port2}

bgp:
  listen: 192.0.2.2:179
  peers:
    - {address: 192.0.2.1, asn: 65000, connect_retry: 1}

core_ports:
  - {port: 1, mac: 02:00:00:00:02:01}

tunnels:  # the PEs are neighbours, so the tunnel needs no label
  - {to: 192.0.2.1, port: 1, next_hop_mac: 02:00:00:00:01:01}

services:
  blue:
    rd: 192.0.2.2:100
    route_target: 65000:10
    site_id: 2
    mtu: 1500
    circuits:
      - {port: 2}
