# The route reflector. It has no switch.
router_id: 192.0.2.9
asn: 65000
state_dir: state

bgp:
  listen: 192.0.2.9:179
  peers:
    - address: 192.0.2.1
      asn: 65000
      connect_retry: 1
      route_reflector_client: true
      passive: true
    - address: 192.0.2.2
      asn: 65000
      connect_retry: 1
      route_reflector_client: true
      passive: true
      cisco_nlri_length: true
    - address: 192.0.2.3
      asn: 65002
      connect_retry: 1
      passive: true
      next_hop_unchanged: true
      route_target_filter: [65000:10]
