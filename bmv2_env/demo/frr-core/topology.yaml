# No management network and no configured tunnels. Every router runs FRR's OSPF on its taps.
# LDP is FRR's on `frr`, and ours on the others. The path through `p` costs more.
#
#                +-- frr --+
#   blue1 -- pe1 +         + pe2 -- blue2
#                +--- p ---+
routers:
  pe1:
    config: pe1.yaml
    pseudowires: 1
    loopback: 192.0.2.1
    taps: {core1: 10.1.1.1/30, core2: 10.2.1.1/30}
    frr: {config: pe.conf, daemons: [ospfd]}
  pe2:
    config: pe2.yaml
    pseudowires: 1
    loopback: 192.0.2.2
    taps: {core1: 10.1.2.1/30, core2: 10.2.2.1/30}
    frr: {config: pe.conf, daemons: [ospfd]}
  frr:
    config: frr.yaml
    loopback: 192.0.2.10
    taps: {core1: 10.1.1.2/30, core2: 10.1.2.2/30}
    frr: {config: frr.conf, daemons: [ospfd, ldpd]}
  p:
    config: p.yaml
    loopback: 192.0.2.20
    taps: {core1: 10.2.1.2/30, core2: 10.2.2.2/30}
    frr: {config: p.conf, daemons: [ospfd]}

hosts:
  blue1: {customer: blue, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  blue2: {customer: blue, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}

links:
  - {ends: [pe1:1, frr:1], mtu: 9000}
  - {ends: [pe2:1, frr:2], mtu: 9000}
  - {ends: [pe1:2, p:1], mtu: 9000}
  - {ends: [pe2:2, p:2], mtu: 9000}
  - {ends: [blue1, pe1:3]}
  - {ends: [blue2, pe2:3]}
