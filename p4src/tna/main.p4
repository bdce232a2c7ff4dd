// The shell for Tofino 1 and Tofino 2.

#include <core.p4>
#if __TARGET_TOFINO__ == 2
#include <t2na.p4>
#else
#include <tna.p4>
#endif

// The driver widens these to 64 bits.
#define DIRECT_COUNTER(name) DirectCounter<bit<32>>(CounterType_t.PACKETS_AND_BYTES) name
#define DIRECT_PACKET_COUNTER(name) DirectCounter<bit<32>>(CounterType_t.PACKETS) name
#define COUNT(name) name.count()
#define DROP_COUNTER(name) Counter<bit<64>, bit<8>>(DROP_CAUSES, CounterType_t.PACKETS) name
#define COUNT_DROP(name, cause) name.count((bit<8>) cause)
#define IDLE_TIMEOUT idle_timeout
#define PACKET_METER(name, size) Meter<meter_t>(size, MeterType_t.PACKETS) name
#define METER(name, index, color) color = name.execute(index)
#define CRC16(name) Hash<bit<16>>(HashAlgorithm_t.CRC16) name
#define HASH(name, result, a, b) result = name.get({a, b})
#define STATE(name) Register<pair_t, sequencer_t>(SEQUENCERS) name
#define STEP(name, state, body) \
    RegisterAction<pair_t, sequencer_t, bit<16>>(state) name = { \
        void apply(inout pair_t cell, out bit<16> outcome) { body } \
    };
#define RUN(name, state, body, index, result) result = name.execute(index)

#include "../shared.p4"

const bit<16> FCS_BYTES = 4;
const DigestType_t NEW_SOURCE_DIGEST = 1;

// Egress parses the frame afresh, so the verdict travels in front of it.
header bridged_h {
    verdict_t verdict;
    @padding bit<1> padding;
}

struct ingress_headers_t {
    bridged_h bridged;
    received_t received;
}

struct egress_headers_t {
    bridged_h bridged;
    added_t added;
}

struct empty_t {}

parser VplsIngressParser(packet_in packet, out ingress_headers_t hdr, out ingress_t md,
                         out ingress_intrinsic_metadata_t intrinsic) {
    state start {
        md = {{0, 0, 0, FCS_BYTES, 0, 0, 0},
              0, false, 0, 0, false, 0, 0, 0, false, drop_cause_t.NONE};
        packet.extract(intrinsic);
        packet.advance(PORT_METADATA_SIZE);
        FrameParser.apply(packet, hdr.received, md.labels);
        transition accept;
    }
}

control VplsIngress(inout ingress_headers_t hdr, inout ingress_t md,
                    in ingress_intrinsic_metadata_t intrinsic,
                    in ingress_intrinsic_metadata_from_parser_t from_parser,
                    inout ingress_intrinsic_metadata_for_deparser_t to_deparser,
                    inout ingress_intrinsic_metadata_for_tm_t to_replication) {
    SharedIngress() shared;

    apply {
        // Nothing is truncated: the parser reads at most 54 bytes, and the port drops runts.
        shared.apply(hdr.received, md, intrinsic.ingress_port, false);
        hdr.bridged.setValid();
        hdr.bridged.verdict = md.verdict;
        if (md.drop_cause != drop_cause_t.NONE) {
            to_deparser.drop_ctl = 1;
        } else {
            if (md.learn) {
                to_deparser.digest_type = NEW_SOURCE_DIGEST;
            }
            if (md.verdict.destination != 0) {
                to_replication.ucast_egress_port = md.egress_port;
            } else {
                to_replication.mcast_grp_a = md.flood_group;
            }
        }
    }
}

control VplsIngressDeparser(packet_out packet, inout ingress_headers_t hdr, in ingress_t md,
                            in ingress_intrinsic_metadata_for_deparser_t to_deparser) {
    @name(".new_source") Digest<new_source_t>() new_source;

    apply {
        if (to_deparser.digest_type == NEW_SOURCE_DIGEST) {
            new_source.pack(
                {md.verdict.vsi, md.vlan, hdr.received.addresses.source, md.verdict.source});
        }
        packet.emit(hdr);
    }
}

parser VplsEgressParser(packet_in packet, out egress_headers_t hdr, out empty_t md,
                        out egress_intrinsic_metadata_t intrinsic) {
    state start {
        packet.extract(intrinsic);
        packet.extract(hdr.bridged);
        transition select(hdr.bridged.verdict.vsi) {
            0: accept;  // in transit, a bare label stack
            default: addresses;
        }
    }

    state addresses {
        packet.extract(hdr.added.addresses);
        transition accept;
    }
}

control VplsEgress(inout egress_headers_t hdr, inout empty_t md, in egress_intrinsic_metadata_t intrinsic,
                   in egress_intrinsic_metadata_from_parser_t from_parser,
                   inout egress_intrinsic_metadata_for_deparser_t to_deparser,
                   inout egress_intrinsic_metadata_for_output_port_t to_port) {
    SharedEgress() shared;

    bit<16> bare_bytes = 0;

    // pkt_length is the length as received, with the FCS, whatever ingress added or removed.
    @hidden
    action find_length() {
        bare_bytes = intrinsic.pkt_length - hdr.bridged.verdict.bytes_removed;
    }

    apply {
        drop_cause_t drop_cause;
        find_length();
        shared.apply(hdr.added, hdr.bridged.verdict, intrinsic.egress_rid, bare_bytes, drop_cause);
        if (drop_cause != drop_cause_t.NONE) {
            to_deparser.drop_ctl = 1;
        }
    }
}

control VplsEgressDeparser(packet_out packet, inout egress_headers_t hdr, in empty_t md,
                           in egress_intrinsic_metadata_for_deparser_t to_deparser) {
    apply {
        packet.emit(hdr.added);
    }
}

// The device configs name this instance.
Pipeline(VplsIngressParser(), VplsIngress(), VplsIngressDeparser(),
         VplsEgressParser(), VplsEgress(), VplsEgressDeparser()) pipe;

@pkginfo(name="p4vpls")
Switch(pipe) main;
