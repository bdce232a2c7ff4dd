router_id: 192.0.2.1
asn: 65000
state_dir: state
switch: {address: 127.0.0.1:9559}
metrics: {listen: 127.0.0.1:9100}

bgp:
  listen: 192.0.2.1:179
  convergence_time: 1
  peers:
    - {address: 192.0.2.2, asn: 65000, connect_retry: 0.2, families: [l2vpn, vlan-span]}
    - address: 192.0.2.9
      asn: 65009
      passive: true
      next_hop_self: true
      route_target_filter: [65000:10]

core_ports:
  - {port: 1, mac: 02:00:00:00:01:01}
  - {port: 9, mac: 02:00:00:00:01:09, asn: 65009}

tunnels:
  - {to: 192.0.2.2, port: 1, next_hop_mac: 02:00:00:00:02:01}
  - {to: 192.0.2.2, type: ip, port: 1, next_hop_mac: 02:00:00:00:02:01}
  - {to: 192.0.2.9, port: 9, next_hop_mac: 02:00:00:00:09:01}

services:
  blue:
    rd: 192.0.2.1:10
    route_target: 65000:10
    site_id: 1
    vpls_id: 65000:10
    vlan_span: [10]
    circuits: [{port: 2}]
  mismatched:
    rd: 192.0.2.1:20
    route_target: 65000:20
    site_id: 1
    mtu: 1100
    multihoming: {activation_delay: 0.01}
    circuits: [{port: 3, vlan: 20, static_macs: [02:00:00:00:0c:01]}]
  lines:
    type: vpws
    rd: 192.0.2.1:30
    route_target: 65000:30
    encapsulation: ethernet-vlan
    sites: [{site_id: 1, first_remote_site: 1, port: 4, vlans: 31-33}]
  discovered:
    signalling: ldp
    rd: 192.0.2.1:40
    route_target: 65000:40
    vpls_id: 65000:40
    circuits: [{port: 3, vlan: 40, inner_vlan: 4}]
  wire:
    type: pseudowire
    signalling: l2tpv3
    circuit: {port: 5}
    peer: 192.0.2.2
    local_name: 1
    remote_name: 2
  splice:
    type: splice
    segments: [{peer: 192.0.2.2, pw_id: 60}, {peer: 192.0.2.2, pw_id: 61}]
  near:
    type: n-pe
    rd: 192.0.2.1:70
    route_target: 65000:70
    vpls_id: 65000:70
    u_pes: [192.0.2.2]
