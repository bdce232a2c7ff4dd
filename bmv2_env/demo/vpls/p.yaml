# The core router switches tunnel labels. It knows nothing of customers, and runs no BGP.
router_id: 192.0.2.10
state_dir: state

switch:
  address: 127.0.0.1:9559

core_ports:
  - {port: 1, mac: 02:00:00:00:10:01}
  - {port: 2, mac: 02:00:00:00:10:02}
  - {port: 3, mac: 02:00:00:00:10:03}

transit:
  - {label: 16001, pop: true, port: 1, next_hop_mac: 02:00:00:00:01:01}    # penultimate hop
  - {label: 16002, swap: 16012, port: 2, next_hop_mac: 02:00:00:00:02:01}  # pe2 pops it
  - {label: 16003, swap: 16013, port: 3, next_hop_mac: 02:00:00:00:03:01}
