# Star's spoke has a circuit to spare, so only the targets keep it from the other spoke.
router_id: 192.0.2.2
asn: 65000
state_dir: state
labels: 200000-299999

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 11: port11, 12: port12}

bgp:
  listen: 192.0.2.2:179
  peers:
    - {address: 192.0.2.1, asn: 65000, connect_retry: 1}

core_ports:
  - {port: 1, mac: 02:00:00:00:02:01}

tunnels:
  - {to: 192.0.2.1, port: 1, next_hop_mac: 02:00:00:00:01:02}

services:
  mesh:
    type: pools
    rd: 192.0.2.2:30
    route_target: 65000:30
    vpn_id: 65000:30
    pools:
      - {pool_id: 3, port: 11, vlans: 301-302, bindings: {1: 302}}
  star:
    type: pools
    rd: 192.0.2.2:40
    import_targets: [65000:41]
    export_targets: [65000:42]
    vpn_id: 65000:40
    pools:
      - {pool_id: 3, ports: [12, 13]}
