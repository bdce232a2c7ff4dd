# Two customers, blue and red, each with a host at three sites.
#
#   blue1 --+                    +-- pe2 == blue2 on VLAN 100, red2 on VLAN 200
#           +-- pe1 ---- p ------+
#    red1 --+                    +-- pe3 == blue3 on VLAN 300, red3 on VLANs 30 and 200
routers:
  pe1: {config: pe1.yaml, address: 192.0.2.1/24, pseudowires: 4}
  pe2: {config: pe2.yaml, address: 192.0.2.2/24, pseudowires: 4}
  pe3: {config: pe3.yaml, address: 192.0.2.3/24, pseudowires: 4}
  p: {config: p.yaml}

hosts:
  blue1: {customer: blue, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  blue2: {customer: blue, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  blue3: {customer: blue, mac: 02:00:00:00:00:03, address: 10.0.0.3/24}
  red1: {customer: red, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  red2: {customer: red, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  red3: {customer: red, mac: 02:00:00:00:00:03, address: 10.0.0.3/24}

links:
  - {ends: [pe1:1, p:1], mtu: 9000}
  - {ends: [pe2:1, p:2], mtu: 9000}
  - {ends: [pe3:1, p:3], mtu: 9000}
  - {ends: [blue1, pe1:2]}
  - {ends: [red1, pe1:3]}
  - {ends: [blue2, pe2:2], vlan: 100}
  - {ends: [red2, pe2:2], vlan: 200}
  - {ends: [blue3, pe3:2], vlan: 300}
  - {ends: [red3, pe3:2], vlan: 30, inner_vlan: 200, tpid: 0x88a8}
