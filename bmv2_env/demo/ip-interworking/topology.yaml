# Whole ports at one end and VLANs at the other, with only IP between them.
#
#   blue1 -- pe1 ------ pe2 == VLAN 100 -- blue2
#   red1 ---/              \== VLAN 200 -- red2
#
# pe1's pseudowires stay down until its CEs have spoken, so the lab does not wait for them.
routers:
  pe1: {config: pe1.yaml, address: 192.0.2.1/24}
  pe2: {config: pe2.yaml, address: 192.0.2.2/24, pseudowires: 2}

hosts:
  blue1: {customer: blue, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  blue2: {customer: blue, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  red1: {customer: red, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  red2: {customer: red, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}

links:
  - {ends: [pe1:1, pe2:1], mtu: 9000}
  - {ends: [blue1, pe1:2]}
  - {ends: [red1, pe1:3]}
  - {ends: [blue2, pe2:2], vlan: 100}
  - {ends: [red2, pe2:2], vlan: 200}
