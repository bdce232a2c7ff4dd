# In another AS. Its one BGP session is with the reflector, which carries no frames.
router_id: 192.0.2.3
asn: 65002
state_dir: state
labels: 300000-399999

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 2: port2, 11: port11}

bgp:
  listen: 192.0.2.3:179
  peers:
    - address: 192.0.2.9
      asn: 65000
      connect_retry: 1
      next_hop_unchanged: true
      route_target_filter: [65000:10]

core_ports:
  - {port: 1, mac: 02:00:00:00:03:01}
  - {port: 2, mac: 02:00:00:00:03:02}

tunnels:
  - {to: 192.0.2.1, port: 1, next_hop_mac: 02:00:00:00:01:03}
  - {to: 192.0.2.2, port: 2, next_hop_mac: 02:00:00:00:02:03}

services:
  blue:
    signalling: ldp
    rd: 192.0.2.3:10
    route_target: 65000:10
    vpls_id: 65000:10
    circuits:
      - {port: 11}
