# Border routers that announce blue's label blocks again, and swap the labels. Red stays in one AS.
#
#                AS 65001          AS 65002
#   blue1 -- pe1 -- asbr1 ------ asbr2 -- pe2 -- blue2
#             |       |
#            red1    red2
routers:
  pe1: {config: pe1.yaml, address: 192.0.2.1/24, pseudowires: 2}
  asbr1: {config: asbr1.yaml, address: 192.0.2.2/24, pseudowires: 1}
  asbr2: {config: asbr2.yaml, address: 192.0.2.3/24}
  pe2: {config: pe2.yaml, address: 192.0.2.4/24, pseudowires: 1}

hosts:
  blue1: {customer: blue, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  blue2: {customer: blue, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  red1: {customer: red, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  red2: {customer: red, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}

links:
  - {ends: [pe1:1, asbr1:1], mtu: 9000}
  - {ends: [asbr1:2, asbr2:2], mtu: 9000}
  - {ends: [pe2:1, asbr2:1], mtu: 9000}
  - {ends: [blue1, pe1:2]}
  - {ends: [blue2, pe2:2]}
  - {ends: [red1, pe1:3]}
  - {ends: [red2, asbr1:3]}
