# Three PEs across Linux routers that know only IPv4. BGP and L2TP's control messages use the
# management network, and L2TP's data the core.
#
#   pe1 -- r1 -- r2 -- pe2      blue: a VPLS on all three
#                |              line: a single pseudowire from pe1 to pe2
#               pe3             pools: pool 1, joined to pools 2 and 3
routers:
  pe1: {config: pe1.yaml, address: 192.0.2.1/24, pseudowires: 5}
  pe2: {config: pe2.yaml, address: 192.0.2.2/24, pseudowires: 4}
  pe3: {config: pe3.yaml, address: 192.0.2.3/24, pseudowires: 3}

hosts:
  blue1: {customer: blue, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  blue2: {customer: blue, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  blue3: {customer: blue, mac: 02:00:00:00:00:03, address: 10.0.0.3/24}
  line1: {customer: line, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  line2: {customer: line, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  p1-2: {customer: pools1-2, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  p2-1: {customer: pools1-2, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  p1-3: {customer: pools1-3, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  p3-1: {customer: pools1-3, mac: 02:00:00:00:00:03, address: 10.0.0.3/24}

ip_routers:
  r1:
    interfaces:
      1: {address: 10.1.0.1/30, mac: 02:00:00:00:0a:01}
      9: {address: 10.9.0.1/30}
    routes: {192.0.2.1/32: 10.1.0.2, 0.0.0.0/0: 10.9.0.2}
  r2:
    interfaces:
      2: {address: 10.2.0.1/30, mac: 02:00:00:00:0a:02}
      3: {address: 10.3.0.1/30, mac: 02:00:00:00:0a:03}
      9: {address: 10.9.0.2/30}
    routes: {192.0.2.1/32: 10.9.0.1, 192.0.2.2/32: 10.2.0.2, 192.0.2.3/32: 10.3.0.2}

links:
  - {ends: [pe1:1, r1:1], mtu: 9000}
  - {ends: [r1:9, r2:9], mtu: 9000}
  - {ends: [pe2:1, r2:2], mtu: 9000}
  - {ends: [pe3:1, r2:3], mtu: 9000}
  - {ends: [blue1, pe1:2]}
  - {ends: [blue2, pe2:2]}
  - {ends: [blue3, pe3:2]}
  - {ends: [line1, pe1:3]}
  - {ends: [line2, pe2:3]}
  - {ends: [p1-2, pe1:4]}
  - {ends: [p2-1, pe2:4]}
  - {ends: [p1-3, pe1:5]}
  - {ends: [p3-1, pe3:4]}
