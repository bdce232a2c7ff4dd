# The worked example of draft-kompella-l2vpn-l2vpn-00 section 3.3.2, with VLANs for its DLCIs,
# and a raw-mode service on whole ports.
#
#   CE4, CE5, site 3 -- pe2 --- pe0 -- core -- pe1 -- site 2     rr reflects routes, and has
#                                |                               no switch
#                           CE0, site 1
#
# Each host is the end of one circuit: ce0-4 is CE0's circuit to CE4. Each connection is a
# "customer", and all use the same addresses. The bridge keeps pe1's carrier up when pe0 loses its.
routers:
  pe0: {config: pe0.yaml, address: 192.0.2.10/24, pseudowires: 4}
  pe1: {config: pe1.yaml, address: 192.0.2.11/24, pseudowires: 1}
  pe2: {config: pe2.yaml, address: 192.0.2.12/24, pseudowires: 5}
  rr: {config: rr.yaml, address: 192.0.2.9/24}

hosts:
  ce0-4: {customer: vpn1 0-4, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  ce4-0: {customer: vpn1 0-4, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  ce0-5: {customer: vpn1 0-5, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  ce5-0: {customer: vpn1 0-5, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  ce4-5: {customer: vpn1 4-5, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  ce5-4: {customer: vpn1 4-5, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  ce4-1: {customer: a spare circuit, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  s1-2: {customer: raw 1-2, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  s2-1: {customer: raw 1-2, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  s1-3: {customer: raw 1-3, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  s3-1: {customer: raw 1-3, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}

bridges: [core]

links:
  - {ends: [pe0:1, pe2:1], mtu: 9000}
  - {ends: [pe0:2, core:1], mtu: 9000}
  - {ends: [core:2, pe1:1], mtu: 9000}
  - {ends: [ce0-4, pe0:3], vlan: 104}
  - {ends: [ce0-5, pe0:3], vlan: 105}
  - {ends: [ce4-0, pe2:2], vlan: 107}
  - {ends: [ce4-1, pe2:2], vlan: 209}
  - {ends: [ce4-5, pe2:2], vlan: 555}
  - {ends: [ce5-0, pe2:3], vlan: 417}
  - {ends: [ce5-4, pe2:3], vlan: 421}
  - {ends: [s1-2, pe0:4]}
  - {ends: [s1-3, pe0:5]}
  - {ends: [s2-1, pe1:2]}
  - {ends: [s3-1, pe2:4]}
