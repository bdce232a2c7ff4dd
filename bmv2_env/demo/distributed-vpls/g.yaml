# An ordinary PE, to which each U-PE looks like one more bridge.
router_id: 192.0.2.7
asn: 65000
state_dir: state
labels: 700000-799999

switch:
  address: 127.0.0.1:9559
  interfaces: {5: port5, 6: port6, 11: port11}

bgp:
  listen: 192.0.2.7:179
  peers:
    - {address: 192.0.2.5, asn: 65000, connect_retry: 1}
    - {address: 192.0.2.6, asn: 65000, connect_retry: 1}

core_ports:
  - {port: 5, mac: 02:00:00:00:07:05}
  - {port: 6, mac: 02:00:00:00:07:06}

tunnels:
  - {to: 192.0.2.5, port: 5, next_hop_mac: 02:00:00:00:05:07}
  - {to: 192.0.2.6, port: 6, next_hop_mac: 02:00:00:00:06:07}

# The demo makes this a service while the router runs.
x-later:
  blue:
    signalling: ldp
    rd: 192.0.2.7:10
    route_target: 65000:10
    vpls_id: 65000:10
    circuits:
      - {port: 11}
