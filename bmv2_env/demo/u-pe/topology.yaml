# A hybrid PE with two u-PEs, and a remote PE. pe1 has a site of blue, and only switches red.
#
#   blue1, red1 -- upe1 --\
#                          pe1 ------ pe2 -- blue3, red3
#   blue2, red2 -- upe2 --/ |
#                         blue4
#
# Blue has P=1, so each site has a VLAN of its own. Red has P=0, and one VLAN everywhere.
routers:
  pe1: {config: pe1.yaml, address: 192.0.2.1/24, pseudowires: 3}
  pe2: {config: pe2.yaml, address: 192.0.2.2/24, pseudowires: 5}
  upe1: {config: upe1.yaml, address: 192.0.2.11/24, pseudowires: 5}
  upe2: {config: upe2.yaml, address: 192.0.2.12/24, pseudowires: 5}

hosts:
  blue1: {customer: blue, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  blue2: {customer: blue, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  blue3: {customer: blue, mac: 02:00:00:00:00:03, address: 10.0.0.3/24}
  blue4: {customer: blue, mac: 02:00:00:00:00:04, address: 10.0.0.4/24}
  red1: {customer: red, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  red2: {customer: red, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  red3: {customer: red, mac: 02:00:00:00:00:03, address: 10.0.0.3/24}

links:
  - {ends: [pe1:1, pe2:1], mtu: 9000}
  - {ends: [pe1:2, upe1:1], mtu: 9000}
  - {ends: [pe1:3, upe2:1], mtu: 9000}
  - {ends: [blue1, upe1:2], vlan: 101}
  - {ends: [blue2, upe2:2], vlan: 102}
  - {ends: [blue3, pe2:2], vlan: 103}
  - {ends: [blue4, pe1:4], vlan: 104}
  - {ends: [red1, upe1:2], vlan: 200}
  - {ends: [red2, upe2:2], vlan: 200}
  - {ends: [red3, pe2:2], vlan: 200}
