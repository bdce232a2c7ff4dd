// Each macro tested here turns on one construct that the embedded switch lacks.

#include <core.p4>
#include <v1model.p4>

header word_h {
    bit<16> value;
    bit<16> sum;
#if defined(VARBIT)
    varbit<32> options;
#endif
}

struct headers_t {
    word_h word;
#if defined(STACK_INDEX)
    word_h[2] words;
#elif defined(LONG_LOOP)
    word_h[24] words;
    word_h[24] more_words;
#endif
}

struct metadata_t {}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t md,
             inout standard_metadata_t intrinsic) {
    state start {
#if !defined(VARBIT)
        packet.extract(hdr.word);
#endif
#if defined(STACK_INDEX)
        hdr.words[hdr.word.value].setValid();
#endif
        transition select(hdr.word.value) {
#if defined(LOOP)
            0: start;
#elif defined(LONG_LOOP)
            1: one;
            2: other;
#endif
            default: accept;
        }
    }
#if defined(LONG_LOOP)

    state one {
        packet.extract(hdr.words.next);
        transition start;
    }

    state other {
        packet.extract(hdr.more_words.next);
        transition start;
    }
#endif
}

control In(inout headers_t hdr, inout metadata_t md, inout standard_metadata_t intrinsic) {
#if defined(DIRECT_METER)
    direct_meter<bit<16>>(MeterType.packets) limiter;
    action limit() { limiter.read(hdr.word.sum); }
    table limited {
        key = { hdr.word.value : exact; }
        actions = { limit; }
        meters = limiter;
    }
    apply { limited.apply(); }
#elif defined(HASH)
    apply { hash(hdr.word.value, HashAlgorithm.xor16, 16w0, {hdr.word.value}, 16w64); }
#elif defined(CLONE)
    apply { clone(CloneType.I2E, 1); }
#elif defined(TIMESTAMP)
    apply { hdr.word.value = (bit<16>) intrinsic.ingress_global_timestamp; }
#elif defined(COPIED_DEPTH)
    action measure(inout standard_metadata_t copy) {
        if (copy.enq_qdepth > 3) {
            mark_to_drop(copy);
        }
    }
    apply { measure(intrinsic); }
#elif defined(RANGE)
    table bands {
        key = { hdr.word.value : range; }
        actions = { NoAction; }
    }
    apply { bands.apply(); }
#else
    apply {}
#endif
}

control Out(inout headers_t hdr, inout metadata_t md, inout standard_metadata_t intrinsic) {
    apply {}
}

control Verify(inout headers_t hdr, inout metadata_t md) {
    apply {
#if defined(VERIFY_PAYLOAD)
        verify_checksum_with_payload(true, {hdr.word.value}, hdr.word.sum, HashAlgorithm.csum16);
#endif
    }
}

control Compute(inout headers_t hdr, inout metadata_t md) {
    apply {
#if defined(CHECKSUM)
        update_checksum(true, {hdr.word.value}, hdr.word.sum, HashAlgorithm.crc16);
#elif defined(UPDATE_PAYLOAD)
        update_checksum_with_payload(true, {hdr.word.value}, hdr.word.sum, HashAlgorithm.csum16);
#endif
    }
}

control Emit(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr);
    }
}

V1Switch(Parse(), Verify(), In(), Out(), Compute(), Emit()) main;
