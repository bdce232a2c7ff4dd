# A spoke. It imports the hub's targets, and not those that it exports.
router_id: 192.0.2.3
asn: 65000
state_dir: state
labels: 300000-399999

switch:
  address: 127.0.0.1:9559

bgp:
  peers:
    - {address: 192.0.2.1, asn: 65000, connect_retry: 1}

core_ports:
  - {port: 1, mac: 02:00:00:00:03:01}

tunnels:
  - {to: 192.0.2.1, port: 1, next_hop_mac: 02:00:00:00:01:01}
  - {to: 192.0.2.2, port: 1, next_hop_mac: 02:00:00:00:02:01}

services:
  lan:
    rd: 192.0.2.3:10
    import_targets: [65000:11]
    export_targets: [65000:12]
    site_id: 3
    circuits:
      - {port: 2}
  lines:
    type: vpws
    rd: 192.0.2.3:20
    import_targets: [65000:21]
    export_targets: [65000:22]
    encapsulation: ethernet-vlan
    sites:
      - {site_id: 3, first_remote_site: 1, port: 3, vlans: 301-303}
