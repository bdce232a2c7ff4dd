router_id: 192.0.2.1
asn: 64512
state_dir: /var/lib/p4vpls/pe

switch:
  address: unix:/run/p4vpls/pe/switch.sock
  engine: kernel
  interfaces: {1: eth1, 2: eth2}

bgp:
  listen: 192.0.2.1
  peers:
    - {address: 192.0.2.2, asn: 64512, connect_retry: 2}

core_ports:
  - {port: 1, mac: 02:00:00:00:00:01, mtu: 1600}

tunnels:
  - {to: 192.0.2.2, port: 1, next_hop_mac: 02:00:00:00:00:02}

services:
  blue:
    rd: 192.0.2.1:10
    route_target: 64512:10
    site_id: 1
    circuits:
      - {port: 2}
