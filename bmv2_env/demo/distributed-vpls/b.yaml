# A U-PE, which knows only its N-PE.
router_id: 192.0.2.2
state_dir: state
labels: 200000-299999

switch:
  address: 127.0.0.1:9559
  interfaces: {5: port5, 11: port11}

core_ports:
  - {port: 5, mac: 02:00:00:00:02:05}

tunnels:
  - {to: 192.0.2.5, port: 5, next_hop_mac: 02:00:00:00:05:02}

services:
  blue:
    signalling: ldp
    vpls_id: 65000:10
    n_pe: 192.0.2.5
    circuits:
      - {port: 11}
