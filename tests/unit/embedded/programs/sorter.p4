// A parcel sorter. It has nothing to do with VPLS, and uses all that the embedded switch offers.

#include <core.p4>
#include <v1model.p4>

error { Damaged }

const bit<9> CPU_PORT = 510;

@controller_header("packet_in")
header query_h {
    bit<9> port;
    bit<20> district;
    bit<3> care;
}

@controller_header("packet_out")
header order_h {
    bit<9> chute;
    bit<1> direct;  // to the chute, past every table
    bit<14> ticket;
}

header ethernet_h {
    bit<48> destination;
    bit<48> source;
    bit<16> ether_type;
}

header parcel_h {
    bit<4> form;  // 1: plain; 2: with a note; 3: padded; 5: audited; 6: sealed; 8 up: two notes
    bit<3> care;
    bit<9> sender;
    bit<32> postcode;
    bit<8> weight;
    bit<8> extra;
}

header note_h {
    bit<8> a;
    bit<8> b;
}

header receipt_h {
    bit<8> problem;
    bit<8> result;
    bit<7> instance_type;
    bit<9> ingress_port;
    bit<16> replica;
    bit<16> length;
}

header audit_h {
    bit<8> lane;
    bit<16> serial;
    int<8> drift;
    // The sorter fills in the rest, but for what a lane out of range leaves as it came.
    bit<16> last_serial;
    bit<4> parcel_colour;
    bit<4> byte_colour;
    bit<1> late;
    bit<1> drifting;
    bit<6> lane_total;
    int<16> gap;
    bit<16> crc16;
    bit<32> crc32;
    bit<64> identity;
    bit<8> bin;
}

header seal_h {
    bit<16> sum;
    bit<16> second_sum;
}

struct headers_t {
    query_h query;
    order_h order;
    ethernet_h ethernet;
    receipt_h receipt;
    parcel_h parcel;
    audit_h audit;
    seal_h seal;
    note_h note;
    note_h second_note;
}

struct metadata_t {
    bit<8> result;
}

@name(".stranger")
struct stranger_t {
    bit<9> sender;
    bit<9> port;
}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t md,
             inout standard_metadata_t intrinsic) {
    state start {
        transition select(intrinsic.ingress_port) {
            CPU_PORT: ordered;
            default: addressed;
        }
    }

    state ordered {
        packet.extract(hdr.order);
        transition addressed;
    }

    state addressed {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type, packet.lookahead<bit<4>>()) {
            (0x88b5, 1): plain;
            (0x88b5, 2): with_note;
            (0x88b5, 3): with_padding;
            (0x88b5, 5): audited;
            (0x88b5, 6): sealed;
            (0x88b4 &&& 0xfffe, 8 &&& 8): with_two_notes;
        }
    }

    state plain {
        packet.extract(hdr.parcel);
        verify(hdr.parcel.care != 7, error.Damaged);
        transition accept;
    }

    state with_note {
        packet.extract(hdr.parcel);
        packet.extract(hdr.note);
        transition accept;
    }

    state with_padding {
        packet.extract(hdr.parcel);
        packet.advance((bit<32>) hdr.parcel.extra);
        transition accept;
    }

    state audited {
        packet.extract(hdr.parcel);
        packet.extract(hdr.audit);
        transition accept;
    }

    state sealed {
        packet.extract(hdr.parcel);
        packet.extract(hdr.seal);
        packet.extract(hdr.note);
        transition accept;
    }

    state with_two_notes {
        packet.extract(hdr.parcel);
        packet.extract(hdr.note);
        md.result = hdr.note.a + 1;
        packet.extract(hdr.second_note);
        transition accept;
    }
}

control Audit(inout headers_t hdr) {
    @name(".parcel_rate") meter(4, MeterType.packets) parcel_rate;
    @name(".byte_rate") meter(3, MeterType.bytes) byte_rate;
    @name(".serials") register<bit<16>>(4) serials;
    @name(".totals") register<bit<6>>(1) totals;

    apply {
        bit<32> lane = (bit<32>) hdr.audit.lane;
        parcel_rate.execute_meter(lane, hdr.audit.parcel_colour);
        byte_rate.execute_meter(lane, hdr.audit.byte_colour);

        serials.read(hdr.audit.last_serial, lane);
        if ((int<16>) (hdr.audit.serial - hdr.audit.last_serial) < 0) {
            hdr.audit.late = 1;
        } else {
            hdr.audit.late = 0;
            serials.write(lane, hdr.audit.serial);
        }
        totals.read(hdr.audit.lane_total, 0);
        totals.write(0, hdr.audit.lane_total + (bit<6>) hdr.audit.lane);

        int<16> gap = (int<16>) (hdr.audit.serial - hdr.audit.last_serial);
        hdr.audit.drifting = (bit<1>) (hdr.audit.drift <= -3 || gap > 1000);
        hdr.audit.gap = (gap >> 2) + (int<16>) hdr.audit.drift;

        // These lists end within a byte, and one is longer than the 64 bits that identity keeps.
        hash(hdr.audit.crc16, HashAlgorithm.crc16, 16w0,
             {hdr.parcel.sender, hdr.audit.lane, hdr.parcel.postcode}, 32w0x10000);
        hash(hdr.audit.crc32, HashAlgorithm.crc32, 32w0,
             {hdr.ethernet.source, 3w5, lane, hdr.audit.drift}, 64w0x100000000);
        hash(hdr.audit.identity, HashAlgorithm.identity, 64w0,
             {hdr.parcel.care, hdr.parcel.postcode, hdr.ethernet.source},
             64w0xffffffffffffffff);
        hash(hdr.audit.bin, HashAlgorithm.crc32, hdr.parcel.weight,
             {hdr.parcel.postcode}, hdr.parcel.extra);
    }
}

control Sort(inout headers_t hdr, inout metadata_t md, inout standard_metadata_t intrinsic) {
    @name(".by_sender") direct_counter(CounterType.packets_and_bytes) by_sender;
    @name(".by_route") direct_counter(CounterType.bytes) by_route;
    @name(".by_care") counter(6, CounterType.packets) by_care;

    @name(".welcome") action welcome() { by_sender.count(); }
    @name(".report") action report() {
        digest<stranger_t>(1, {hdr.parcel.sender, intrinsic.ingress_port});
    }
    @name(".send") action send(bit<9> chute) { intrinsic.egress_spec = chute; }
    @name(".copy") action copy(bit<16> group) { intrinsic.mcast_grp = group; }
    @name(".discard") action discard() { mark_to_drop(intrinsic); }
    @name(".express") action express(bit<9> chute) {
        intrinsic.egress_spec = chute;
        exit;
    }
    @name(".surcharge") action surcharge(bit<8> amount, bit<8> limit) {
        if (hdr.parcel.weight > limit) {
            hdr.parcel.weight = hdr.parcel.weight |+| amount;
        } else {
            hdr.parcel.weight = hdr.parcel.weight |-| amount;
        }
    }

    action add() { md.result = hdr.parcel.weight + hdr.parcel.extra; }
    action subtract() { md.result = hdr.parcel.weight - hdr.parcel.extra * 3; }
    action add_signed() {
        md.result = (bit<8>) ((int<8>) hdr.parcel.weight |+| (int<8>) hdr.parcel.extra);
    }
    action shuffle() {
        md.result = ~hdr.parcel.weight[3:0] ++ (hdr.parcel.extra >> 2)[3:0];
        hdr.parcel.postcode[11:4] = -hdr.parcel.weight ^ hdr.parcel.extra << 1;
    }
    action lesser() {
        md.result = (int<8>) hdr.parcel.weight < (int<8>) hdr.parcel.extra
                    ? hdr.parcel.weight : hdr.parcel.extra;
    }

    @name(".senders") table senders {
        key = { hdr.parcel.sender : exact @name("sender"); }
        actions = { @tableonly welcome; @defaultonly report; }
        const default_action = report;
        counters = by_sender;
        support_timeout = true;
        size = 4;
    }

    @name(".rules") table rules {
        key = {
            hdr.parcel.sender : ternary @name("sender");
            hdr.parcel.care : optional @name("care");
            hdr.note.isValid() : exact @name("has_note");
        }
        actions = { @tableonly express; surcharge; discard; NoAction; }
        size = 16;
    }

    @name(".routes") table routes {
        key = {
            hdr.parcel.postcode : lpm @name("postcode");
            intrinsic.ingress_port : exact @name("port");
        }
        actions = { send; copy; discard; }
        default_action = send(1);
        counters = by_route;
        size = 32;
    }

    @name(".scales") table scales {
        key = { hdr.parcel.care : ternary @name("care"); }
        actions = { add; subtract; add_signed; shuffle; lesser; NoAction; }
        const entries = {
            1 : add;
            2 : subtract;
            4 : add_signed;
            5 : shuffle;
            4 &&& 4 : lesser;
        }
    }

    apply {
        if (hdr.order.isValid()) {
            bool direct = hdr.order.direct == 1;
            md.result = hdr.order.ticket[7:0] ^ hdr.order.ticket[13:6] & 0xfc;
            intrinsic.egress_spec = hdr.order.chute;
            hdr.order.setInvalid();
            if (direct) {
                return;
            }
        }
        if (intrinsic.parser_error != error.NoError || !hdr.parcel.isValid()) {
            intrinsic.egress_spec = intrinsic.ingress_port;
            return;
        }
        if (hdr.audit.isValid()) {
            Audit.apply(hdr);
        }
        by_care.count((bit<32>) hdr.parcel.care);
        if (senders.apply().hit && hdr.note.isValid()) {
            hdr.note = hdr.second_note;
            hdr.second_note.setInvalid();
        }
        switch (rules.apply().action_run) {
            discard: {}
            default: {
                routes.apply();
                scales.apply();
            }
        }
    }
}

control Stamp(inout headers_t hdr, inout metadata_t md, inout standard_metadata_t intrinsic) {
    @name(".by_chute") counter(8, CounterType.packets_and_bytes) by_chute;

    apply {
        by_chute.count((bit<32>) intrinsic.egress_port);
        hdr.receipt.setValid();
        if (intrinsic.parser_error == error.PacketTooShort) {
            hdr.receipt.problem = 1;
        } else if (intrinsic.parser_error == error.Damaged) {
            hdr.receipt.problem = 2;
        } else if (intrinsic.parser_error != error.NoError) {
            hdr.receipt.problem = 3;
        }
        if (intrinsic.checksum_error == 1) {
            hdr.receipt.problem = hdr.receipt.problem | 0x80;
        }
        md.result = md.result + (bit<8>) intrinsic.egress_rid;
        hdr.receipt.result = md.result;
        hdr.receipt.instance_type = (bit<7>) intrinsic.instance_type;
        hdr.receipt.ingress_port = intrinsic.ingress_port;
        hdr.receipt.replica = intrinsic.egress_rid;
        hdr.receipt.length = (bit<16>) intrinsic.packet_length;
        if (intrinsic.egress_port == CPU_PORT) {
            hdr.query = {intrinsic.ingress_port, 0, 0};
            if (hdr.parcel.isValid()) {
                hdr.query.district = hdr.parcel.postcode[19:0];
                hdr.query.care = hdr.parcel.care;
            }
        }
        if (intrinsic.egress_rid == 13) {
            mark_to_drop(intrinsic);
        }
    }
}

// No condition asks whether a header is valid, and the first list ends within its ninth byte.
control CheckSeal(inout headers_t hdr, inout metadata_t md) {
    apply {
        verify_checksum(hdr.parcel.care != 3,
                        {hdr.parcel.postcode, hdr.note.a, hdr.note.b, 8w0, hdr.parcel.sender},
                        hdr.seal.sum, HashAlgorithm.csum16);
        verify_checksum(hdr.parcel.care == 6, {hdr.parcel.weight, hdr.parcel.extra},
                        hdr.seal.second_sum, HashAlgorithm.csum16);
    }
}

// Each sum covers the other, so their order shows, as would a sum left from an earlier copy.
control Reseal(inout headers_t hdr, inout metadata_t md) {
    apply {
        update_checksum(hdr.seal.isValid() && hdr.parcel.care != 2,
                        {hdr.seal.second_sum, hdr.note.a, hdr.note.b, 8w0x5a, hdr.receipt.replica},
                        hdr.seal.sum, HashAlgorithm.csum16);
        update_checksum(true, {hdr.seal.sum, hdr.parcel.postcode},
                        hdr.seal.second_sum, HashAlgorithm.csum16);
    }
}

control Emit(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr);
    }
}

V1Switch(Parse(), CheckSeal(), Sort(), Stamp(), Reseal(), Emit()) main;
