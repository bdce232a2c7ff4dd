# Its circuit with the name 2 answers the first caller.
router_id: 192.0.2.2
asn: 65000
state_dir: state
labels: 200000-299999

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 3: port3, 11: port11, 12: port12, 13: port13}

bgp:
  listen: 192.0.2.2:179
  peers:
    - {address: 192.0.2.1, asn: 65000, connect_retry: 1}
    - {address: 192.0.2.3, asn: 65000, connect_retry: 1}

core_ports:
  - {port: 1, mac: 02:00:00:00:02:01}
  - {port: 3, mac: 02:00:00:00:02:03}

tunnels:
  - {to: 192.0.2.1, port: 1, next_hop_mac: 02:00:00:00:01:02}
  - {to: 192.0.2.3, port: 3, next_hop_mac: 02:00:00:00:03:02}

services:
  by-id:
    type: pseudowire
    circuit: {port: 11}
    peer: 192.0.2.1
    pw_id: 7
  found:
    type: pseudowire
    circuit: {port: 12}
    rd: 192.0.2.2:20
    import_targets: [65000:21]
    export_targets: [65000:22]
    vpn_id: 65000:20
    local_name: 2
  by-name:
    type: pseudowire
    circuit: {port: 13}
    peer: 192.0.2.3
    local_name: 20
    remote_name: 30
