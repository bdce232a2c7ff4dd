// A program whose P4Info and JSON, both as p4c writes them, differ.

#include <core.p4>
#include <v1model.p4>

@p4runtime_translation("example.com/misfit/Door", 32)
type bit<8> door_t;

header ticket_h {
    door_t door;
    bit<8> seat;
}

struct headers_t {
    ticket_h ticket;
}

struct metadata_t {}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t md,
             inout standard_metadata_t intrinsic) {
    state start {
        packet.extract(hdr.ticket);
        transition accept;
    }
}

control In(inout headers_t hdr, inout metadata_t md, inout standard_metadata_t intrinsic) {
    @name(".idle") action_profile(4) idle;

    @name(".send") action send(bit<9> port) { intrinsic.egress_spec = port; }

    @name(".point") action point(door_t door) { hdr.ticket.door = door; }

    @name(".by_error") table by_error {
        key = { intrinsic.parser_error : exact @name("error"); }
        actions = { send; }
        default_action = send(2);
    }

    @name(".by_door") table by_door {
        key = { hdr.ticket.door : exact @name("door"); }
        actions = { send; }
    }

    @name(".by_seat") table by_seat {
        key = { hdr.ticket.seat : exact @name("seat"); }
        actions = { point; }
    }

    @name(".dead") table dead {
        key = { hdr.ticket.seat : exact @name("seat"); }
        actions = { send; }
    }

    apply {
        by_error.apply();
        by_door.apply();
        by_seat.apply();
        bit<8> never = 0;
        if (never == 1) {
            dead.apply();
        }
    }
}

control Out(inout headers_t hdr, inout metadata_t md, inout standard_metadata_t intrinsic) {
    apply {}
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
