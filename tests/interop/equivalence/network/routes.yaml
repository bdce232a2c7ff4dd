# The remote sites of pe.yaml's services.
- {rd: "198.51.100.2:1", site_id: 2, offset: 1, size: 8, base: 201000,
   next_hop: 198.51.100.2, route_target: "64512:1", control_word: false}
- {rd: "198.51.100.3:1", site_id: 3, offset: 1, size: 8, base: 301000,
   next_hop: 198.51.100.3, route_target: "64512:1", control_word: true}
- {rd: "198.51.100.4:1", site_id: 4, offset: 1, size: 8, base: 401000,
   next_hop: 198.51.100.4, route_target: "64512:1", control_word: false}
- {rd: "198.51.100.5:1", site_id: 5, offset: 1, size: 8, base: 501000,
   next_hop: 198.51.100.5, route_target: "64512:1", control_word: true}
- {rd: "198.51.100.2:2", site_id: 2, offset: 1, size: 8, base: 202000,
   next_hop: 198.51.100.2, route_target: "64512:2", control_word: true, flow_label: both}
- {rd: "198.51.100.3:2", site_id: 3, offset: 1, size: 8, base: 302000,
   next_hop: 198.51.100.3, route_target: "64512:2", control_word: false, flow_label: send}
- {rd: "198.51.100.4:2", site_id: 4, offset: 1, size: 8, base: 402000,
   next_hop: 198.51.100.4, route_target: "64512:2", control_word: true, flow_label: receive}
- {rd: "198.51.100.5:2", site_id: 5, offset: 1, size: 8, base: 502000,
   next_hop: 198.51.100.5, route_target: "64512:2", control_word: false, flow_label: both}
- {rd: "198.51.100.2:3", site_id: 2, offset: 1, size: 8, base: 203000,
   next_hop: 198.51.100.2, route_target: "64512:3", control_word: true, sequenced: true}
- {rd: "198.51.100.5:3", site_id: 5, offset: 1, size: 8, base: 503000,
   next_hop: 198.51.100.5, route_target: "64512:3", control_word: true, sequenced: true}
- {rd: "198.51.100.2:4", site_id: 2, offset: 1, size: 8, base: 204000,
   next_hop: 198.51.100.2, route_target: "64512:4", encapsulation: 4, control_word: false}
- {rd: "198.51.100.3:4", site_id: 3, offset: 1, size: 8, base: 304000,
   next_hop: 198.51.100.3, route_target: "64512:4", encapsulation: 4, control_word: true}
- {rd: "198.51.100.4:4", site_id: 4, offset: 1, size: 8, base: 404000,
   next_hop: 198.51.100.4, route_target: "64512:4", encapsulation: 4, down: [1]}
- {rd: "198.51.100.4:5", site_id: 2, offset: 1, size: 8, base: 405000,
   next_hop: 198.51.100.4, route_target: "64512:5", encapsulation: 5, control_word: true}
- {rd: "198.51.100.3:6", site_id: 2, offset: 1, size: 8, base: 306000,
   next_hop: 198.51.100.3, route_target: "64512:6", encapsulation: 11, control_word: true}
- {rd: "198.51.100.6:6", site_id: 3, offset: 1, size: 8, base: 606000,
   next_hop: 198.51.100.6, route_target: "64512:6", encapsulation: 11, control_word: false}
- {rd: "198.51.100.6:7", site_id: 6, offset: 1, size: 8, base: 607000,
   next_hop: 198.51.100.6, route_target: "64512:7", control_word: true}
- {rd: "198.51.100.7:7", site_id: 7, offset: 1, size: 8, base: 707000,
   next_hop: 198.51.100.7, route_target: "64512:7", control_word: false}
