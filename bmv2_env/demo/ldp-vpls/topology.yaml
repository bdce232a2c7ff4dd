# BGP discovers blue's PEs and LDP signals its mesh. BGP signals red, over the same sessions.
#
#   blue1, blue4, red1 -- pe1 ----- pe2 -- blue2, red2     AS 65000, with the reflector rr
#                           \       /
#                            \     /
#                              pe3 -- blue3                AS 65002
#
# Listed tunnels stand for the path between the ASes, which the inter-as-c demo builds.
routers:
  pe1: {config: pe1.yaml, address: 192.0.2.1/24, pseudowires: 3}
  pe2: {config: pe2.yaml, address: 192.0.2.2/24, pseudowires: 3}
  pe3: {config: pe3.yaml, address: 192.0.2.3/24, pseudowires: 2}
  rr: {config: rr.yaml, address: 192.0.2.9/24}

hosts:
  blue1: {customer: blue, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  blue2: {customer: blue, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  blue3: {customer: blue, mac: 02:00:00:00:00:03, address: 10.0.0.3/24}
  blue4: {customer: blue, mac: 02:00:00:00:00:04, address: 10.0.0.4/24}
  red1: {customer: red, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  red2: {customer: red, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}

links:
  - {ends: [pe1:2, pe2:1], mtu: 9000}
  - {ends: [pe1:3, pe3:1], mtu: 9000}
  - {ends: [pe2:3, pe3:2], mtu: 9000}
  - {ends: [blue1, pe1:11]}
  - {ends: [blue2, pe2:11]}
  - {ends: [blue3, pe3:11]}
  - {ends: [blue4, pe1:13]}
  - {ends: [red1, pe1:12]}
  - {ends: [red2, pe2:12]}
