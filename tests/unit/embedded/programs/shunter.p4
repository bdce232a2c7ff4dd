// A shunter of wagons. It uses what the reader lowers: stacks, parser loops, unions, masked keys,
// and copies of the standard metadata.

#include <core.p4>
#include <v1model.p4>

const bit<8> WAGONS = 4;

header engine_h {
    bit<48> destination;
    bit<48> source;
    bit<16> ether_type;
    bit<4> order;
    bit<2> place;
    bit<2> guard;  // 1: a brake van; 2: a lamp; 3: one, then the other
    bit<8> code;
}

header wagon_h {
    bit<1> last;
    bit<7> load;
}

header van_h {
    bit<16> crew;
}

header lamp_h {
    bit<8> colour;
}

header_union tail_t {
    van_h van;
    lamp_h lamp;
}

header report_h {
    bit<8> total;
    bit<8> last_place;
    bit<8> seen;
    bit<8> track;
    bit<1> too_long;
    bit<1> too_short;
    bit<1> guarded;
    bit<13> length;
}

struct headers_t {
    engine_h engine;
    report_h report;
    wagon_h[WAGONS] wagons;
    wagon_h[WAGONS] siding;
    tail_t tail;
    tail_t spare;
}

struct metadata_t {
    bit<8> total;
    bit<8> last_place;
}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t md,
             inout standard_metadata_t intrinsic) {
    state start {
        packet.extract(hdr.engine);
        transition wagon;
    }

    state wagon {
        packet.extract(hdr.wagons.next);
        md.total = md.total + (bit<8>) hdr.wagons.last.load;
        md.last_place = (bit<8>) hdr.wagons.lastIndex;
        transition select(hdr.wagons.last.last, hdr.engine.guard) {
            (0, _): wagon;
            (_, 1 &&& 1): van;
            (_, 2): lamp;
            default: accept;
        }
    }

    state van {
        packet.extract(hdr.tail.van);
        transition select(hdr.engine.guard) {
            3: lamp;
            default: accept;
        }
    }

    state lamp {
        packet.extract(hdr.tail.lamp);
        transition accept;
    }
}

// p4c copies all of the metadata in and out.
action scrap(inout standard_metadata_t intrinsic) { mark_to_drop(intrinsic); }

control In(inout headers_t hdr, inout metadata_t md, inout standard_metadata_t intrinsic) {
    @name(".divert") action divert(bit<8> track) { hdr.report.track = track; }

    @name(".tracks") table tracks {
        key = { hdr.engine.code & 0x35 : exact @name("code"); }
        actions = { divert; }
    }

    @name(".fixed_tracks") table fixed_tracks {
        key = { hdr.engine.code & 0xc1 : ternary @name("code"); }
        actions = { divert; }
        const entries = {
            0x81 &&& 0x81 : divert(0x81);
            0x40 : divert(0x40);
        }
    }

    apply {
        if (!hdr.engine.isValid()) {
            scrap(intrinsic);
            exit;
        }
        intrinsic.egress_spec = 1;
        hdr.report.setValid();
        hdr.report.total = md.total;
        hdr.report.last_place = md.last_place;
        hdr.report.too_long = intrinsic.parser_error == error.StackOutOfBounds ? 1w1 : 0;
        hdr.report.too_short = intrinsic.parser_error == error.PacketTooShort ? 1w1 : 0;
        if (tracks.apply().miss) {
            fixed_tracks.apply();
        }
        bit<2> place = hdr.engine.place;
        if (hdr.wagons[0].isValid() && (bit<8>) place <= md.last_place) {
            hdr.report.seen = (bit<8>) hdr.wagons[place].load + 1;
        }
        switch (hdr.engine.order) {
            0: { hdr.wagons.pop_front(1); }
            1: { hdr.wagons.pop_front(3); }
            2: { hdr.wagons.push_front(1); hdr.wagons[0] = {0, 99}; }
            3: { hdr.wagons.push_front(2); }
            4: { hdr.siding = hdr.wagons; hdr.wagons.push_front(5); }
            5: { hdr.wagons[place].setInvalid(); }
            6: { hdr.wagons[place].setValid(); hdr.wagons[place].last = 1; }
            7: { hdr.siding[1] = hdr.wagons[place]; }
            8: { hdr.tail.van.setValid(); }
            9: { hdr.tail.lamp = {7}; }
            10: { hdr.spare.lamp = {8}; hdr.spare = hdr.tail; }
            11: { hdr.spare.van = {9}; hdr.spare.lamp = hdr.tail.lamp; }
            12: { scrap(intrinsic); }
            13: {
                if (hdr.wagons[0].isValid()) {  // changes the very field that is the index
                    hdr.wagons[hdr.wagons[0].load & 3].load = 1;
                }
            }
        }
        hdr.report.guarded = hdr.tail.isValid() ? 1w1 : 0;
    }
}

control Out(inout headers_t hdr, inout metadata_t md, inout standard_metadata_t intrinsic) {
    apply { hdr.report.length = (bit<13>) intrinsic.packet_length; }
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
