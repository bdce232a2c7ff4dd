# pe1 has a row in every view. These files may use only the keys of the first release.
routers:
  pe1: {config: pe1.yaml, address: 192.0.2.1/24, pseudowires: 4}
  pe2: {config: pe2.yaml, address: 192.0.2.2/24, pseudowires: 4}
  border: {config: border.yaml, address: 192.0.2.9/24}

hosts:
  blue1: {customer: blue, mac: 02:00:00:00:00:01}
  blue2: {customer: blue, mac: 02:00:00:00:00:02}

links:
  - {ends: [pe1:1, pe2:1], mtu: 9000}
  - {ends: [blue1, pe1:2]}
  - {ends: [blue2, pe2:2]}
