# The route reflector. It has no switch.
router_id: 192.0.2.9
asn: 65000
state_dir: state

x-client: &client
  asn: 65000
  route_reflector_client: true
  passive: true
  families: [l2vpn, vlan-span]

bgp:
  listen: 192.0.2.9:179
  peers:
    - {<<: *client, address: 192.0.2.1}
    - {<<: *client, address: 192.0.2.2}
    - {<<: *client, address: 192.0.2.3}
