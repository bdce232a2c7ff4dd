# The draft's PE2, with CE4 and CE5. Raw site 3 is at the far end of the circuit that fails.
router_id: 192.0.2.12
asn: 65000
state_dir: state
labels: 4000-4999

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 2: port2, 3: port3, 4: port4}

bgp:
  peers:
    - {address: 192.0.2.9, asn: 65000, connect_retry: 1}

core_ports:
  - {port: 1, mac: 02:00:00:00:12:01}

local_tunnel_labels: [9999]

tunnels:
  - {to: 192.0.2.10, port: 1, next_hop_mac: 02:00:00:00:10:01, labels: [10001]}

services:
  vpn1:
    type: vpws
    rd: 192.0.2.12:1
    route_target: 65000:1
    encapsulation: ethernet-vlan
    control_word: false
    sites:
      - site_id: 4
        port: 2
        vlans: [107, 209, 265, 301, 414, 555, 654, 777, 888]
        label_base: 4000
      - {site_id: 5, port: 3, vlans: 417-426}
  raw:
    type: vpws
    rd: 192.0.2.12:2
    import_targets: 65000:21
    export_targets: 65000:22
    encapsulation: ethernet
    sites:
      - {site_id: 3, first_remote_site: 1, ports: [4]}
