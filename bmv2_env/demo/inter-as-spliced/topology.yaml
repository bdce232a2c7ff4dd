# A VPLS and a point-to-point pseudowire, each in three segments (RFC 6074 section 4.2).
#
#                       AS 65001          AS 65002
#   blue1, line1 -- pe1 -- asbr1 ------ asbr2 -- pe2 -- blue2, line2
routers:
  pe1: {config: pe1.yaml, address: 192.0.2.1/24, pseudowires: 2}
  asbr1: {config: asbr1.yaml, address: 192.0.2.2/24, pseudowires: 4}
  asbr2: {config: asbr2.yaml, address: 192.0.2.3/24, pseudowires: 4}
  pe2: {config: pe2.yaml, address: 192.0.2.4/24, pseudowires: 2}

hosts:
  blue1: {customer: blue, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  blue2: {customer: blue, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  line1: {customer: line, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  line2: {customer: line, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}

links:
  - {ends: [pe1:2, asbr1:1], mtu: 9000}
  - {ends: [asbr1:3, asbr2:2], mtu: 9000}
  - {ends: [asbr2:4, pe2:3], mtu: 9000}
  - {ends: [blue1, pe1:11]}
  - {ends: [blue2, pe2:11]}
  - {ends: [line1, pe1:12]}
  - {ends: [line2, pe2:12]}
