# An ordinary PE, which knows only its own AS.
router_id: 192.0.2.4
asn: 65002
state_dir: state
labels: 400000-499999

switch:
  address: 127.0.0.1:9559
  interfaces: {3: port3, 11: port11, 12: port12}

bgp:
  listen: 192.0.2.4:179
  peers:
    - {address: 192.0.2.3, asn: 65002, connect_retry: 1}

core_ports:
  - {port: 3, mac: 02:00:00:00:04:03}

tunnels:
  - {to: 192.0.2.3, port: 3, next_hop_mac: 02:00:00:00:03:04}

services:
  blue:
    signalling: ldp
    rd: 192.0.2.4:10
    route_target: 65000:10
    vpls_id: 65000:10
    circuits:
      - {port: 11}
  line:
    type: pseudowire
    circuit: {port: 12}
    rd: 192.0.2.4:20
    route_target: 65000:20
    vpn_id: 65000:20
    local_name: 4
    remote_name: 1
