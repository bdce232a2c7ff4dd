router_id: 192.0.2.2
asn: 65000
state_dir: state
switch: {address: 127.0.0.1:9559}

bgp:
  listen: 192.0.2.2:179
  convergence_time: 1
  peers:
    - {address: 192.0.2.1, asn: 65000, connect_retry: 0.2, families: [l2vpn, vlan-span]}

core_ports:
  - {port: 1, mac: 02:00:00:00:02:01}

tunnels:
  - {to: 192.0.2.1, port: 1, next_hop_mac: 02:00:00:00:01:01}
  - {to: 192.0.2.1, type: ip, port: 1, next_hop_mac: 02:00:00:00:01:01}

services:
  blue:
    rd: 192.0.2.2:10
    route_target: 65000:10
    site_id: 2
    vpls_id: 65000:10
    vlan_span: [10]
    circuits: [{port: 2}]
  mismatched:
    rd: 192.0.2.2:20
    route_target: 65000:20
    site_id: 2
    mtu: 1200
    multihoming: {activation_delay: 0.01}
    circuits: [{port: 3, vlan: 20, static_macs: [02:00:00:00:0c:02]}]
  lines:
    type: vpws
    rd: 192.0.2.2:30
    route_target: 65000:30
    encapsulation: ethernet-vlan
    sites: [{site_id: 2, first_remote_site: 1, port: 4, vlans: 31-33}]
  discovered:
    signalling: ldp
    rd: 192.0.2.2:40
    route_target: 65000:40
    vpls_id: 65000:40
    circuits: [{port: 3, vlan: 40, inner_vlan: 4}]
  wire:
    type: pseudowire
    signalling: l2tpv3
    circuit: {port: 5}
    peer: 192.0.2.1
    local_name: 2
    remote_name: 1
