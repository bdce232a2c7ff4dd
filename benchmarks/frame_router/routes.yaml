# The far end of the pseudowire.
- rd: 198.51.100.2:1
  site_id: 2
  offset: 1
  size: 8
  base: 300000
  next_hop: 198.51.100.2
  route_target: 64512:1
  mtu: 1500
  control_word: true
