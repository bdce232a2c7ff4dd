# One customer with two sites. docs/tutorial/first-lab.md walks through it.
#
#   left ---- pe1 ==== pe2 ---- right
routers:
  pe1: {config: pe1.yaml, address: 192.0.2.1/24, pseudowires: 1}
  pe2: {config: pe2.yaml, address: 192.0.2.2/24, pseudowires: 1}

hosts:
  left: {mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  right: {mac: 02:00:00:00:00:02, address: 10.0.0.2/24}

links:
  - {ends: [pe1:1, pe2:1], mtu: 9000}
  - {ends: [left, pe1:2]}
  - {ends: [right, pe2:2]}
