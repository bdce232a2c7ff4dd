# In each service, pools 1 and 2 are on pe1 and pool 3 is on pe2. `mesh` joins every pair, and
# `star` joins only its hub, pool 1, to the others. Host meshA-B is on pool A's circuit to pool B.
routers:
  pe1: {config: pe1.yaml, address: 192.0.2.1/24, pseudowires: 7}
  pe2: {config: pe2.yaml, address: 192.0.2.2/24, pseudowires: 3}

hosts:
  mesh1-2: {customer: mesh 1-2, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  mesh1-3: {customer: mesh 1-3, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  mesh2-1: {customer: mesh 1-2, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  mesh2-3: {customer: mesh 2-3, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  mesh3-1: {customer: mesh 1-3, mac: 02:00:00:00:00:03, address: 10.0.0.3/24}
  mesh3-2: {customer: mesh 2-3, mac: 02:00:00:00:00:03, address: 10.0.0.3/24}
  star1-2: {customer: star 1-2, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  star1-3: {customer: star 1-3, mac: 02:00:00:00:00:01, address: 10.0.0.1/24}
  star2-1: {customer: star 1-2, mac: 02:00:00:00:00:02, address: 10.0.0.2/24}
  star3-1: {customer: star 1-3, mac: 02:00:00:00:00:03, address: 10.0.0.3/24}

links:
  - {ends: [pe1:2, pe2:1], mtu: 9000}
  - {ends: [mesh1-2, pe1:11], vlan: 102}
  - {ends: [mesh1-3, pe1:11], vlan: 101}
  - {ends: [mesh2-1, pe1:11], vlan: 201}
  - {ends: [mesh2-3, pe1:11], vlan: 202}
  - {ends: [mesh3-1, pe2:11], vlan: 302}
  - {ends: [mesh3-2, pe2:11], vlan: 301}
  - {ends: [star1-2, pe1:12]}
  - {ends: [star1-3, pe1:13]}
  - {ends: [star2-1, pe1:14]}
  - {ends: [star3-1, pe2:12]}
