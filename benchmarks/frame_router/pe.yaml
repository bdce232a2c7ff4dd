# One VPLS with two circuits and a pseudowire. It is compiled offline, so no address is dialled.
router_id: 198.51.100.1
asn: 64512
state_dir: state
labels: 200000-299999

switch:
  address: 127.0.0.1:9559

bgp:
  peers:
    - {address: 127.0.0.10, asn: 64512}

core_ports:
  - {port: 1, mac: 02:00:00:01:00:01}

local_tunnel_labels: [1001]

tunnels:
  - {to: 198.51.100.2, port: 1, next_hop_mac: 02:00:00:09:00:01, labels: [1002]}

services:
  timed:
    rd: 198.51.100.1:1
    route_target: 64512:1
    site_id: 1
    circuits:
      - {port: 2}
      - {port: 3}
