// A courier that routes by 128-bit addresses. It holds what the sorter leaves out: action profiles
// and selectors, and values too wide for a machine's word.

#include <core.p4>
#include <v1model.p4>

typedef bit<128> address_t;

header ethernet_h {
    bit<48> destination;
    bit<48> source;
    bit<16> ether_type;
}

header label_h {
    bit<1> has_flow;
    bit<4> operation;
    bit<3> lane;
    bit<8> distance;
    bit<4> service;
    address_t origin;  // straddles bytes
    bit<4> depot;
    address_t target;
}

header flow_h {
    bit<13> id;
    bit<3> spare;
}

// Added to every frame that leaves.
header slip_h {
    bit<8> van;
    bit<8> dock;
    bit<8> shelf;
    bit<2> colour;
    bit<1> routed;
    bit<1> stamped;
    bit<1> less;
    bit<1> signed_less;
    bit<1> same;
    bit<1> at_least;
    address_t result;
    address_t via;
    bit<72> stamp;
    address_t total;
    bit<32> sum;
}

struct headers_t {
    ethernet_h ethernet;
    slip_h slip;
    label_h label;
    flow_h flow;
}

struct metadata_t {}

@name(".unrouted")
struct unrouted_t {
    address_t target;
    bit<9> port;
}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t md,
             inout standard_metadata_t intrinsic) {
    state start {
        packet.extract(hdr.ethernet);
        packet.extract(hdr.label);
        transition select(hdr.label.has_flow, hdr.label.target) {
            (_, 128w1 << 127 | 5 &&& 128w1 << 127 | 0xff): accept;
            (1, _): with_flow;
            default: accept;
        }
    }

    state with_flow {
        packet.extract(hdr.flow);
        transition accept;
    }
}

control Calculate(in label_h label, inout slip_h slip) {
    apply {
        address_t a = label.origin;
        address_t b = label.target;
        int<128> signed_a = (int<128>) a;
        int<128> signed_b = (int<128>) b;
        switch (label.operation) {
            0: { slip.result = a + b; }
            1: { slip.result = a - b; }
            2: { slip.result = ((bit<64>) a[95:64] * (bit<64>) b[31:0]) ++ a[63:0]; }
            3: { slip.result = a << label.distance; }
            4: { slip.result = a >> label.distance; }
            5: { slip.result = (address_t) (signed_a >> label.distance); }
            6: { slip.result = a |+| b; }
            7: { slip.result = a |-| b; }
            8: { slip.result = (address_t) (signed_a |+| signed_b); }
            9: { slip.result = (address_t) (signed_a |-| signed_b); }
            10: { slip.result = a[99:30] ++ b[127:70]; }
            11: { slip.result = a; slip.result[100:20] = b[80:0]; }
            12: { slip.result = ~a ^ (b & 0xffff0000ffff0000ffff0000ffff0000 | 1 << 64); }
            13: { slip.result = -a; }
            14: { slip.result = (address_t) (int<128>) (int<72>) b[71:0]; }
            15: { slip.result = ((a ++ b) >> label.distance)[127:0]; }
        }
        slip.less = a < b ? 1w1 : 0;
        slip.signed_less = signed_a < signed_b ? 1w1 : 0;
        slip.same = a == b ? 1w1 : 0;
        slip.at_least = a >= 128w1 << 64 ? 1w1 : 0;
    }
}

control In(inout headers_t hdr, inout metadata_t md, inout standard_metadata_t intrinsic) {
    @name(".tolls") meter(4, MeterType.bytes) tolls;
    @name(".totals") register<address_t>(4) totals;
    @name(".by_van") counter(8, CounterType.packets_and_bytes) by_van;
    @name(".route_use") direct_counter(CounterType.packets_and_bytes) route_use;

    @name(".vans") @max_group_size(12) action_selector(HashAlgorithm.crc16, 64, 16) vans;
    @name(".docks") action_selector(HashAlgorithm.identity, 64, 16) docks;
    @name(".shelves") action_profile(64) shelves;

    @name(".load") action load(bit<8> van, address_t via) {
        hdr.slip.van = van;
        hdr.slip.via = via;
    }

    @name(".send") action send(bit<9> port) { intrinsic.egress_spec = port; }

    @name(".dock_at") action dock_at(bit<8> dock) { hdr.slip.dock = dock; }

    @name(".shelve") action shelve(bit<8> shelf) { hdr.slip.shelf = shelf; }

    @name(".stamp") action stamp(bit<72> mark, address_t offset) {
        hdr.slip.stamp = mark;
        hdr.slip.via = hdr.slip.via + offset;
    }

    @name(".routes") table routes {
        key = {
            hdr.label.target : lpm @name("target");
            hdr.label.origin : selector;
            hdr.flow.id : selector;  // of a header that may be invalid
            hdr.label.lane : selector;
        }
        actions = { load; send; }
        implementation = vans;
        counters = route_use;
    }

    // Shares the selector of `routes`, for which p4c copies the actions.
    @name(".returns") table returns {
        key = {
            hdr.label.service : exact @name("service");
            hdr.label.origin : selector;
            hdr.flow.id : selector;
            hdr.label.lane : selector;
        }
        actions = { load; send; }
        implementation = vans;
    }

    @name(".docking") table docking {
        key = {
            hdr.label.depot : exact @name("depot");
            hdr.flow.id : selector;
            hdr.label.origin : selector;
        }
        actions = { dock_at; shelve; }
        implementation = docks;
    }

    @name(".shelving") table shelving {
        key = { hdr.label.lane : exact @name("lane"); }
        actions = { shelve; }
        implementation = shelves;
    }

    @name(".stamps") table stamps {
        key = {
            hdr.label.origin : ternary @name("origin");
            hdr.label.target : ternary @name("target");
        }
        actions = { stamp; send; }
        default_action = stamp(0x800000000000000001, 1 << 64);
    }

    @name(".regulars") table regulars {
        key = {
            hdr.label.origin : exact @name("origin");
            hdr.label.depot : exact @name("depot");
        }
        actions = { load; NoAction; }
    }

    apply {
        if (!hdr.label.isValid()) {
            mark_to_drop(intrinsic);
            exit;
        }
        intrinsic.egress_spec = 1;
        hdr.slip.setValid();
        Calculate.apply(hdr.label, hdr.slip);
        regulars.apply();
        if (returns.apply().miss) {
            if (routes.apply().hit) {
                hdr.slip.routed = 1;
            } else {
                digest<unrouted_t>(1, {hdr.label.target, intrinsic.ingress_port});
            }
        }
        switch (docking.apply().action_run) {
            dock_at: {}
            default: { shelving.apply(); }
        }
        if (stamps.apply().hit) {
            hdr.slip.stamped = 1;
        }
        bit<32> lane = (bit<32>) hdr.label.lane;
        tolls.execute_meter(lane, hdr.slip.colour);
        totals.read(hdr.slip.total, lane);
        totals.write(lane, hdr.slip.total + hdr.label.origin);
        by_van.count((bit<32>) hdr.slip.van);
    }
}

control Out(inout headers_t hdr, inout metadata_t md, inout standard_metadata_t intrinsic) {
    apply {
        hash(hdr.slip.sum, HashAlgorithm.crc32, 32w0, {hdr.slip.result, hdr.slip.stamp},
             33w1 << 32);
    }
}

control Unchecked(inout headers_t hdr, inout metadata_t md) {
    apply {}
}

control Emit(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr);
    }
}

V1Switch(Parse(), Unchecked(), In(), Out(), Unchecked(), Emit()) main;
