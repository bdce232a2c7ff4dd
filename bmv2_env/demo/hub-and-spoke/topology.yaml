# A hub (site 1) and two spokes (sites 2 and 3), in a VPLS and in a point-to-point service. Every
# PE has a tunnel to every other, so only the route targets keep the spokes apart.
#
#   pe2 -- core -- pe3
#           |
#          pe1       which also reflects routes
#
# Hosts may hear each other only if they share a "customer". lanN is site N of the VPLS, and
# pN-M is site N's point-to-point circuit to site M.
routers:
  pe1: {config: pe1.yaml, address: 192.0.2.1/24, pseudowires: 4}
  pe2: {config: pe2.yaml, address: 192.0.2.2/24, pseudowires: 2}
  pe3: {config: pe3.yaml, address: 192.0.2.3/24, pseudowires: 2}

hosts:
  lan1: {customer: [lan 1-2, lan 1-3], mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  lan2: {customer: lan 1-2, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  lan3: {customer: lan 1-3, mac: 02:00:00:00:00:03, address: 10.0.0.3/24}
  p1-2: {customer: lines 1-2, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  p2-1: {customer: lines 1-2, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  p1-3: {customer: lines 1-3, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  p3-1: {customer: lines 1-3, mac: 02:00:00:00:00:03, address: 10.0.0.3/24}
  p2-3: {customer: spoke 2 alone, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  p3-2: {customer: spoke 3 alone, mac: 02:00:00:00:00:03, address: 10.0.0.3/24}

bridges: [core]

links:
  - {ends: [pe1:1, core:1], mtu: 9000}
  - {ends: [pe2:1, core:2], mtu: 9000}
  - {ends: [pe3:1, core:3], mtu: 9000}
  - {ends: [lan1, pe1:2]}
  - {ends: [lan2, pe2:2]}
  - {ends: [lan3, pe3:2]}
  - {ends: [p1-2, pe1:3], vlan: 102}
  - {ends: [p1-3, pe1:3], vlan: 103}
  - {ends: [p2-1, pe2:3], vlan: 201}
  - {ends: [p2-3, pe2:3], vlan: 203}
  - {ends: [p3-1, pe3:3], vlan: 301}
  - {ends: [p3-2, pe3:3], vlan: 302}
