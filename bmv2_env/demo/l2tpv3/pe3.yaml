router_id: 192.0.2.3
asn: 65000
state_dir: state

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 2: port2, 4: port4}

bgp:
  listen: 192.0.2.3:179
  peers:
    - {address: 192.0.2.1, asn: 65000, connect_retry: 0.5}
    - {address: 192.0.2.2, asn: 65000, connect_retry: 0.5}

l2tp: {secret: "open sesame"}

core_ports:
  - {port: 1, mac: 02:00:00:00:03:01, address: 10.3.0.2}

tunnels:
  - {to: 0.0.0.0/0, type: ip, port: 1, next_hop_mac: 02:00:00:00:0a:03}

services:
  blue:
    signalling: l2tpv3
    rd: 192.0.2.3:10
    route_target: 65000:10
    vpls_id: 65000:10
    circuits: [{port: 2}]
  rival:  # asks for the circuit of pe1's `line`, and is refused
    type: pseudowire
    signalling: l2tpv3
    circuit: {port: 9}
    peer: 192.0.2.1
    local_name: 13
    remote_name: 1
  pools:
    type: pools
    signalling: l2tpv3
    rd: 192.0.2.3:30
    import_targets: [65000:31]
    export_targets: [65000:32]
    vpn_id: 65000:30
    pools:
      - {pool_id: 3, ports: [4]}
