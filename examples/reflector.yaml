# A route reflector for three PEs, such as the one in pe.yaml. It has no switch.
router_id: 198.51.100.10
asn: 64512
state_dir: state/reflector

x-client: &client {asn: 64512, route_reflector_client: true, passive: true}

bgp:
  listen: 127.0.0.10:1179
  peers:
    - {<<: *client, address: 127.0.0.1}
    - {<<: *client, address: 127.0.0.2, password: "change me", ttl_security: 1}
    # A PE that someone else runs: it may join one VPN, with a few routes.
    - {<<: *client, address: 127.0.0.3, route_target_filter: [64512:1], route_limit: 100}
