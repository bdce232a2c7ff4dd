# Three pseudowires end on pe2. Later, pe1 and pe3 each call the circuit that `found` has taken.
#
#      id1 -- pe1 ---- by-id ---- pe2 -- id2
#   found1 -- pe1 ---- found ---- pe2 -- found2
#    name3 -- pe3 --- by-name --- pe2 -- name2
routers:
  pe1: {config: pe1.yaml, address: 192.0.2.1/24, pseudowires: 2}
  pe2: {config: pe2.yaml, address: 192.0.2.2/24, pseudowires: 3}
  pe3: {config: pe3.yaml, address: 192.0.2.3/24, pseudowires: 1}

hosts:
  id1: {customer: by-id, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  id2: {customer: by-id, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  found1: {customer: found, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  found2: {customer: found, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  name3: {customer: by-name, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  name2: {customer: by-name, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}

links:
  - {ends: [pe1:2, pe2:1], mtu: 9000}
  - {ends: [pe2:3, pe3:2], mtu: 9000}
  - {ends: [id1, pe1:11]}
  - {ends: [id2, pe2:11]}
  - {ends: [found1, pe1:12]}
  - {ends: [found2, pe2:12]}
  - {ends: [name3, pe3:11]}
  - {ends: [name2, pe2:13]}
