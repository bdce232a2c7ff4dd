# Both ends of by-name are told the other's address and name.
router_id: 192.0.2.3
asn: 65000
state_dir: state
labels: 300000-399999

switch:
  address: 127.0.0.1:9559
  interfaces: {2: port2, 11: port11}

bgp:
  listen: 192.0.2.3:179
  peers:
    - {address: 192.0.2.2, asn: 65000, connect_retry: 1}

core_ports:
  - {port: 2, mac: 02:00:00:00:03:02}

tunnels:
  - {to: 192.0.2.2, port: 2, next_hop_mac: 02:00:00:00:02:03}

services:
  by-name:
    type: pseudowire
    circuit: {port: 11}
    peer: 192.0.2.2
    local_name: 30
    remote_name: 20

# The demo makes this a service while the router runs.
x-later:
  second:
    type: pseudowire
    circuit: {port: 12}
    rd: 192.0.2.3:20
    import_targets: [65000:22]
    export_targets: [65000:21]
    vpn_id: 65000:20
    local_name: 3
    remote_name: 2
