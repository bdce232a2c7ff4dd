# Two PEs across Linux routers that know nothing of labels, and find the PEs by ARP.
#
#   blue1, red1 -- pe1 -- r1 -- r2 -- pe2 -- blue2, red2
#                         |
#                      outsider
routers:
  pe1: {config: pe1.yaml, address: 192.0.2.1/24, pseudowires: 2}
  pe2: {config: pe2.yaml, address: 192.0.2.2/24, pseudowires: 2}

hosts:
  blue1: {customer: blue, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  blue2: {customer: blue, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  red1: {customer: red, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  red2: {customer: red, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  outsider: {mac: 02:00:00:00:0c:01, address: 10.3.0.2/30}

ip_routers:
  r1:
    interfaces:
      1: {address: 10.1.0.1/30, mac: 02:00:00:00:0a:01}
      2: {address: 10.9.0.1/30}
      3: {address: 10.3.0.1/30, mac: 02:00:00:00:0a:03}
    routes: {192.0.2.1/32: 10.1.0.2, 0.0.0.0/0: 10.9.0.2}
  r2:
    interfaces:
      1: {address: 10.2.0.1/30, mac: 02:00:00:00:0b:01}
      2: {address: 10.9.0.2/30}
    routes: {192.0.2.2/32: 10.2.0.2, 0.0.0.0/0: 10.9.0.1}

links:
  - {ends: [pe1:1, r1:1], mtu: 9000}
  - {ends: [r1:2, r2:2], mtu: 9000}
  - {ends: [pe2:1, r2:1], mtu: 9000}
  - {ends: [outsider, r1:3]}
  - {ends: [blue1, pe1:2]}
  - {ends: [red1, pe1:3]}
  - {ends: [blue2, pe2:2]}
  - {ends: [red2, pe2:3]}
