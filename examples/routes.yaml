# The label blocks that two remote PEs would announce to the PE in pe.yaml.
- rd: 198.51.100.2:1  # bank, site 2
  site_id: 2
  offset: 1
  size: 8
  base: 300000
  next_hop: 198.51.100.2
  route_target: 64512:1
  mtu: 1500
  control_word: true

- rd: 198.51.100.3:1  # bank, site 3
  site_id: 3
  offset: 1
  size: 8
  base: 400000
  next_hop: 198.51.100.3
  route_target: 64512:1
  mtu: 1500
  control_word: true

- rd: 198.51.100.2:2  # school, site 2
  site_id: 2
  offset: 1
  size: 8
  base: 300008
  next_hop: 198.51.100.2
  route_targets: [64512:2]
