# FRR speaks OSPF and LDP here. This switch stands in for the kernel's MPLS forwarding: the demo
# appends FRR's label table to this file as `transit`, and reloads it.
router_id: 192.0.2.10
state_dir: state

switch:
  address: 127.0.0.1:9559
  interfaces: {1: port1, 2: port2}

core_ports:
  - {port: 1, mac: 02:00:00:00:10:01, tap: core1}
  - {port: 2, mac: 02:00:00:00:10:02, tap: core2}
