# A core router between three PEs, one on each port. It switches labels and runs no BGP.
router_id: 198.51.100.9
state_dir: state/p-router

switch:
  address: 127.0.0.1:9560

core_ports:
  - {port: 1, mac: 02:00:00:09:00:01}
  - {port: 2, mac: 02:00:00:09:00:02}
  - {port: 3, mac: 02:00:00:09:00:03}

transit:
  - {label: 1001, swap: 1001, port: 1, next_hop_mac: 02:00:00:01:00:01}  # the PE pops it
  - {label: 1002, pop: true, port: 2, next_hop_mac: 02:00:00:02:00:01}   # penultimate-hop popping
  - {label: 1003, swap: 0, port: 3, next_hop_mac: 02:00:00:03:00:01}     # explicit null
