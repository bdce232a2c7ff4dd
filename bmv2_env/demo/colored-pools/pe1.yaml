# Without its binding, the first circuit of mesh's pool 1 would lead to pool 2.
router_id: 192.0.2.1
asn: 65000
state_dir: state
labels: 100000-199999

switch:
  address: 127.0.0.1:9559
  interfaces: {2: port2, 11: port11, 12: port12, 13: port13, 14: port14}

bgp:
  listen: 192.0.2.1:179
  peers:
    - {address: 192.0.2.2, asn: 65000, connect_retry: 1}

core_ports:
  - {port: 2, mac: 02:00:00:00:01:02}

tunnels:
  - {to: 192.0.2.2, port: 2, next_hop_mac: 02:00:00:00:02:01}

services:
  mesh:
    type: pools
    rd: 192.0.2.1:30
    route_target: 65000:30
    vpn_id: 65000:30
    pools:
      - {pool_id: 1, port: 11, vlans: 101-102, bindings: {3: 101}}
      - {pool_id: 2, port: 11, vlans: 201-202}
  star:
    type: pools
    rd: 192.0.2.1:40
    import_targets: [65000:41]
    export_targets: [65000:42]
    vpn_id: 65000:40
    pools:
      - {pool_id: 1, ports: [12, 13], import_targets: [65000:42], export_targets: [65000:41]}
      - {pool_id: 2, ports: [14, 15]}
