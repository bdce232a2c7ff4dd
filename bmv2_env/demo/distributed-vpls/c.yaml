# A U-PE, which knows only its N-PE.
router_id: 192.0.2.3
state_dir: state
labels: 300000-399999

switch:
  address: 127.0.0.1:9559
  interfaces: {6: port6, 11: port11}

core_ports:
  - {port: 6, mac: 02:00:00:00:03:06}

tunnels:
  - {to: 192.0.2.6, port: 6, next_hop_mac: 02:00:00:00:06:03}

services:
  blue:
    signalling: ldp
    vpls_id: 65000:10
    n_pe: 192.0.2.6
    circuits:
      - {port: 11}
