# Calls the name 2, wherever BGP finds it.
router_id: 192.0.2.1
asn: 65000
state_dir: state
labels: 100000-199999

switch:
  address: 127.0.0.1:9559
  interfaces: {2: port2, 11: port11, 12: port12}

bgp:
  listen: 192.0.2.1:179
  peers:
    - {address: 192.0.2.2, asn: 65000, connect_retry: 1}

core_ports:
  - {port: 2, mac: 02:00:00:00:01:02}

tunnels:
  - {to: 192.0.2.2, port: 2, next_hop_mac: 02:00:00:00:02:01}

services:
  by-id:
    type: pseudowire
    circuit: {port: 11}
    peer: 192.0.2.2
    pw_id: 7
  found:
    type: pseudowire
    circuit: {port: 12}
    rd: 192.0.2.1:20
    import_targets: [65000:22]
    export_targets: [65000:21]
    vpn_id: 65000:20
    local_name: 1
    remote_name: 2

# The demo makes this a service while the router runs.
x-later:
  second:
    type: pseudowire
    circuit: {port: 13}
    rd: 192.0.2.1:21
    import_targets: [65000:22]
    export_targets: [65000:21]
    vpn_id: 65000:20
    local_name: 4
    remote_name: 2
