# The hub. It imports the spokes' targets, and exports its own.
router_id: 192.0.2.1
asn: 65000
state_dir: state
labels: 100000-199999

switch:
  address: 127.0.0.1:9559

bgp:
  listen: 192.0.2.1:179
  peers:
    - {address: 192.0.2.2, asn: 65000, route_reflector_client: true, passive: true}
    - {address: 192.0.2.3, asn: 65000, route_reflector_client: true, passive: true}

core_ports:
  - {port: 1, mac: 02:00:00:00:01:01}

tunnels:
  - {to: 192.0.2.2, port: 1, next_hop_mac: 02:00:00:00:02:01}
  - {to: 192.0.2.3, port: 1, next_hop_mac: 02:00:00:00:03:01}

services:
  lan:
    rd: 192.0.2.1:10
    import_targets: [65000:12]
    export_targets: [65000:11]
    site_id: 1
    circuits:
      - {port: 2}
  lines:
    type: vpws
    rd: 192.0.2.1:20
    import_targets: [65000:22]
    export_targets: [65000:21]
    encapsulation: ethernet-vlan
    sites:
      - {site_id: 1, first_remote_site: 1, port: 3, vlans: 101-103}
