# Two ASes with no BGP session between them. Each border router takes the other for a customer.
#
#                           AS 65001              AS 65002
#                     a                     a                     a
#   blue1 -- bluelan1 === pe1 -- asbr1 =========== asbr2 -- pe2 === bluelan2 -- blue2
#                     b                     b                     b
#
# The routers run no spanning tree. So each link has a VPLS of its own for each customer, and the
# two meet only in the customer's bridges, which can block one. Red is wired in the same way.
routers:
  pe1: {config: pe1.yaml, address: 192.0.2.1/24, pseudowires: 4}
  asbr1: {config: asbr1.yaml, address: 192.0.2.2/24, pseudowires: 4}
  asbr2: {config: asbr2.yaml, address: 198.51.100.2/24, pseudowires: 4}
  pe2: {config: pe2.yaml, address: 198.51.100.1/24, pseudowires: 4}

hosts:
  blue1: {customer: blue, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  blue2: {customer: blue, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  red1: {customer: red, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  red2: {customer: red, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}

bridges:
  bluelan1: {stp: true, priority: 4096}
  bluelan2: {stp: true}
  redlan1: {stp: true, priority: 4096}
  redlan2: {stp: true}

links:
  - {ends: [pe1:1, asbr1:1], mtu: 9000}
  - {ends: [pe2:1, asbr2:1], mtu: 9000}
  - {ends: [asbr1:2, asbr2:2], mtu: 1504}  # link a
  - {ends: [asbr1:3, asbr2:3], mtu: 1504}  # link b
  - {ends: [bluelan1:1, pe1:2]}
  - {ends: [bluelan1:2, pe1:3]}
  - {ends: [redlan1:1, pe1:4]}
  - {ends: [redlan1:2, pe1:5]}
  - {ends: [bluelan2:1, pe2:2]}
  - {ends: [bluelan2:2, pe2:3]}
  - {ends: [redlan2:1, pe2:4]}
  - {ends: [redlan2:2, pe2:5]}
  - {ends: [blue1, bluelan1:3]}
  - {ends: [red1, redlan1:3]}
  - {ends: [blue2, bluelan2:3]}
  - {ends: [red2, redlan2:3]}
