# Raw site 2, at the far end of the tunnel that fails.
router_id: 192.0.2.11
asn: 65000
state_dir: state
labels: 2000-2999

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 2: port2}

bgp:
  peers:
    - {address: 192.0.2.9, asn: 65000, connect_retry: 1}

core_ports:
  - {port: 1, mac: 02:00:00:00:11:01}

tunnels:
  - {to: 192.0.2.10, port: 1, next_hop_mac: 02:00:00:00:10:02}

services:
  raw:
    type: vpws
    rd: 192.0.2.11:2
    import_targets: 65000:21
    export_targets: 65000:22
    encapsulation: ethernet
    sites:
      - {site_id: 2, first_remote_site: 1, ports: [2]}
