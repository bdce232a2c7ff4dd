// The shell for bmv2 and the embedded switch.

#include <core.p4>
#include <v1model.p4>

#define DIRECT_COUNTER(name) direct_counter(CounterType.packets_and_bytes) name
#define DIRECT_PACKET_COUNTER(name) direct_counter(CounterType.packets) name
#define COUNT(name) name.count()
#define DROP_COUNTER(name) counter(DROP_CAUSES, CounterType.packets) name
#define COUNT_DROP(name, cause) name.count((bit<32>) (bit<8>) cause)
#define IDLE_TIMEOUT support_timeout
#define PACKET_METER(name, size) meter(size, MeterType.packets) name
#define METER(name, index, color) name.execute_meter((bit<32>) index, color)
#define CRC16(name) const HashAlgorithm name = HashAlgorithm.crc16
#define HASH(name, result, a, b) hash(result, name, 16w0, {a, b}, 32w65536)
#define STATE(name) register<bit<32>>(SEQUENCERS) name
#define STEP(name, state, body)
#define RUN(name, state, body, index, result) \
    bit<32> word; \
    state.read(word, (bit<32>) index); \
    pair_t cell = {word[31:16], word[15:0]}; \
    bit<16> outcome; \
    body \
    state.write((bit<32>) index, cell.first ++ cell.second); \
    result = outcome

#include "../shared.p4"

struct headers_t {
    added_t added;
    received_t received;
}

// v1model starts all metadata at zero, and carries it to egress.

parser VplsParser(packet_in packet, out headers_t hdr, inout ingress_t md,
                  inout standard_metadata_t intrinsic) {
    state start {
        FrameParser.apply(packet, hdr.received, md.labels);
        transition accept;
    }
}

control VplsIngress(inout headers_t hdr, inout ingress_t md, inout standard_metadata_t intrinsic) {
    SharedIngress() shared;

    apply {
        shared.apply(hdr.received, md, intrinsic.ingress_port,
                     intrinsic.parser_error != error.NoError);
        if (md.drop_cause != drop_cause_t.NONE) {
            mark_to_drop(intrinsic);
            return;
        }
        if (md.learn && hdr.received.addresses.isValid()) {
            digest<new_source_t>(
                1, {md.verdict.vsi, md.vlan, hdr.received.addresses.source, md.verdict.source});
        }
        if (md.verdict.destination != 0) {
            intrinsic.egress_spec = md.egress_port;
        } else {
            mark_to_drop(intrinsic);  // or a flood with no group would leave by port 0
            intrinsic.mcast_grp = md.flood_group;
        }
    }
}

control VplsEgress(inout headers_t hdr, inout ingress_t md, inout standard_metadata_t intrinsic) {
    SharedEgress() shared;

    apply {
        hdr.added.addresses = hdr.received.addresses;
        hdr.received.addresses.setInvalid();
        // bmv2 has already taken the headers that ingress removed off packet_length.
        shared.apply(hdr.added, md.verdict, intrinsic.egress_rid,
                     (bit<16>) intrinsic.packet_length, md.drop_cause);
        if (md.drop_cause != drop_cause_t.NONE) {
            mark_to_drop(intrinsic);
        }
    }
}

control NoChecksum(inout headers_t hdr, inout ingress_t md) {
    apply {}
}

control VplsDeparser(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr);
    }
}

@pkginfo(name="p4vpls")
V1Switch(VplsParser(), NoChecksum(), VplsIngress(), VplsEgress(), NoChecksum(),
         VplsDeparser()) main;
