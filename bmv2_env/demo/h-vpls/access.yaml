# Runs no BGP. One spoke ends on a circuit, and the other on a bridge.
router_id: 192.0.2.3
state_dir: state
labels: 300000-399999

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 11: port11, 12: port12}

core_ports:
  - {port: 1, mac: 02:00:00:00:03:01}

tunnels:
  - {to: 192.0.2.1, port: 1, next_hop_mac: 02:00:00:00:01:03}

services:
  line:
    type: pseudowire
    circuit: {port: 11}
    peer: 192.0.2.1
    pw_id: 3
  bridge:
    signalling: ldp
    circuits:
      - {port: 12}
    pseudowires:
      - {peer: 192.0.2.1, pw_id: 4, spoke: true}
