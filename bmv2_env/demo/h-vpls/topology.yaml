# Two spokes join an access router to pe1. Nothing joins them on the access router itself.
#
#   blue3 -- access == two spokes == pe1 -- mesh -- pe2 -- blue2
#   blue4 ---/                        |
#                                   blue1
routers:
  pe1: {config: pe1.yaml, address: 192.0.2.1/24, pseudowires: 3}
  pe2: {config: pe2.yaml, address: 192.0.2.2/24, pseudowires: 1}
  access: {config: access.yaml, address: 192.0.2.3/24, pseudowires: 2}

hosts:
  blue1: {customer: blue, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  blue2: {customer: blue, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  blue3: {customer: blue, mac: 02:00:00:00:00:03, address: 10.0.0.3/24}
  blue4: {customer: blue, mac: 02:00:00:00:00:04, address: 10.0.0.4/24}

links:
  - {ends: [pe1:2, pe2:1], mtu: 9000}
  - {ends: [pe1:3, access:1], mtu: 9000}
  - {ends: [blue1, pe1:11]}
  - {ends: [blue2, pe2:11]}
  - {ends: [blue3, access:11]}
  - {ends: [blue4, access:12]}
