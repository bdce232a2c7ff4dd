# A neighbour in another AS, so that pe1 relays routes.
router_id: 192.0.2.9
asn: 65009
state_dir: state

bgp:
  listen: 192.0.2.9:179
  peers:
    - {address: 192.0.2.1, asn: 65000, connect_retry: 0.2, route_target_constraint: false}
