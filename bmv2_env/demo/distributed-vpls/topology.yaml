# The network of RFC 6074 section 3.5, which the ordinary PE g joins later.
#
#   blue1 -- a --+             +-- c -- blue3
#                e ----------- f
#   blue2 -- b --+ \         / +-- d -- blue4
#                   +-- g --+
#                       |
#                     blue7
routers:
  a: {config: a.yaml, address: 192.0.2.1/24, pseudowires: 3}
  b: {config: b.yaml, address: 192.0.2.2/24, pseudowires: 3}
  c: {config: c.yaml, address: 192.0.2.3/24, pseudowires: 3}
  d: {config: d.yaml, address: 192.0.2.4/24, pseudowires: 3}
  e: {config: e.yaml, address: 192.0.2.5/24, pseudowires: 10}
  f: {config: f.yaml, address: 192.0.2.6/24, pseudowires: 10}
  g: {config: g.yaml, address: 192.0.2.7/24}

hosts:
  blue1: {customer: blue, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  blue2: {customer: blue, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  blue3: {customer: blue, mac: 02:00:00:00:00:03, address: 10.0.0.3/24}
  blue4: {customer: blue, mac: 02:00:00:00:00:04, address: 10.0.0.4/24}
  blue7: {customer: blue, mac: 02:00:00:00:00:07, address: 10.0.0.7/24}

links:
  - {ends: [a:5, e:1], mtu: 9000}
  - {ends: [b:5, e:2], mtu: 9000}
  - {ends: [c:6, f:3], mtu: 9000}
  - {ends: [d:6, f:4], mtu: 9000}
  - {ends: [e:6, f:5], mtu: 9000}
  - {ends: [e:7, g:5], mtu: 9000}
  - {ends: [f:7, g:6], mtu: 9000}
  - {ends: [blue1, a:11]}
  - {ends: [blue2, b:11]}
  - {ends: [blue3, c:11]}
  - {ends: [blue4, d:11]}
  - {ends: [blue7, g:11]}
