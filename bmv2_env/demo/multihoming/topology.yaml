# Two customers, each with one site on both pe1 and pe2, and another on pe3. The customers'
# bridges run no spanning tree, so only the PEs' election keeps frames from going round.
#
#                     +-- pe1 --+
#   blue1 -- bluelan -+    |    +-- pe3 -- blue2        rr reflects routes, and has no switch
#                     +-- pe2 --+
#
# Red is wired in the same way. Blue's PEs use different RDs, and red's the same one.
routers:
  pe1: {config: pe1.yaml, address: 192.0.2.1/24, pseudowires: 2}
  pe2: {config: pe2.yaml, address: 192.0.2.2/24}
  pe3: {config: pe3.yaml, address: 192.0.2.3/24, pseudowires: 2}
  rr: {config: rr.yaml, address: 192.0.2.9/24}

hosts:
  blue1: {customer: blue, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  blue2: {customer: blue, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  red1: {customer: red, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  red2: {customer: red, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}

bridges: [bluelan, redlan]

links:
  - {ends: [pe1:2, pe2:1], mtu: 9000}
  - {ends: [pe1:3, pe3:1], mtu: 9000}
  - {ends: [pe2:3, pe3:2], mtu: 9000}
  - {ends: [bluelan:1, pe1:4]}
  - {ends: [bluelan:2, pe2:4]}
  - {ends: [redlan:1, pe1:5]}
  - {ends: [redlan:2, pe2:5]}
  - {ends: [blue1, bluelan:3]}
  - {ends: [red1, redlan:3]}
  - {ends: [blue2, pe3:4]}
  - {ends: [red2, pe3:5]}
