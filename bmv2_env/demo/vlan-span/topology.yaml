# Three PEs in a triangle, and a reflector. pe1 spans VLANs 10 and 20, and pe2 VLAN 10. pe3 has no span.
#
#   blue1 -- pe1 ----- pe2 -- blue2
#               \     /
#                 pe3 -- blue3
routers:
  pe1: {config: pe1.yaml, address: 192.0.2.1/24, pseudowires: 2}
  pe2: {config: pe2.yaml, address: 192.0.2.2/24, pseudowires: 2}
  pe3: {config: pe3.yaml, address: 192.0.2.3/24, pseudowires: 2}
  rr: {config: rr.yaml, address: 192.0.2.9/24}

hosts:
  blue1: {customer: blue, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  blue2: {customer: blue, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  blue3: {customer: blue, mac: 02:00:00:00:00:03, address: 10.0.0.3/24}

links:
  - {ends: [pe1:2, pe2:1], mtu: 9000}
  - {ends: [pe1:3, pe3:1], mtu: 9000}
  - {ends: [pe2:3, pe3:2], mtu: 9000}
  - {ends: [blue1, pe1:1]}
  - {ends: [blue2, pe2:2]}
  - {ends: [blue3, pe3:3]}
