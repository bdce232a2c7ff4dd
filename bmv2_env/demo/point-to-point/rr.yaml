# The route reflector. It has no switch.
router_id: 192.0.2.9
asn: 65000
state_dir: state

bgp:
  listen: 192.0.2.9:179
  peers:
    - {address: 192.0.2.10, asn: 65000, route_reflector_client: true, passive: true}
    - {address: 192.0.2.11, asn: 65000, route_reflector_client: true, passive: true}
    - {address: 192.0.2.12, asn: 65000, route_reflector_client: true, passive: true}
