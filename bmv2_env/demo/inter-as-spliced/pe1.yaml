# An ordinary PE, which knows only its own AS.
router_id: 192.0.2.1
asn: 65001
state_dir: state
labels: 100000-199999

switch:
  address: 127.0.0.1:9559
  interfaces: {2: port2, 11: port11, 12: port12}

bgp:
  listen: 192.0.2.1:179
  peers:
    - {address: 192.0.2.2, asn: 65001, connect_retry: 1}

core_ports:
  - {port: 2, mac: 02:00:00:00:01:02}

tunnels:
  - {to: 192.0.2.2, port: 2, next_hop_mac: 02:00:00:00:02:01}

services:
  blue:
    signalling: ldp
    rd: 192.0.2.1:10
    route_target: 65000:10
    vpls_id: 65000:10
    circuits:
      - {port: 11}
  line:
    type: pseudowire
    circuit: {port: 12}
    rd: 192.0.2.1:20
    route_target: 65000:20
    vpn_id: 65000:20
    local_name: 1
    remote_name: 4
