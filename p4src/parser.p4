// The parser of received frames, the same on every target.

// A labelled frame is parsed alike on every port. On a circuit, the labels are emitted as they came.
parser FrameParser(packet_in packet, out headers_t hdr) {
    state start {
        packet.extract(hdr.addresses);
        transition select(packet.lookahead<bit<16>>()) {
            TPID_CUSTOMER: tag_0;
            TPID_SERVICE: tag_0;
            ETHER_TYPE_MPLS: label_0;
            default: accept;
        }
    }

    state tag_0 {
        packet.extract(hdr.tag_0);
        transition select(packet.lookahead<bit<16>>()) {
            TPID_CUSTOMER: tag_1;
            TPID_SERVICE: tag_1;
            default: accept;
        }
    }

    state tag_1 {
        packet.extract(hdr.tag_1);
        transition select(packet.lookahead<bit<16>>()) {
            TPID_CUSTOMER: tag_2;
            TPID_SERVICE: tag_2;
            default: accept;
        }
    }

    state tag_2 {
        packet.extract(hdr.tag_2);
        transition accept;
    }

    state label_0 {
        packet.extract(hdr.mpls_type);
        packet.extract(hdr.label_0);
        transition select(hdr.label_0.bottom) {
            0: label_1;
            default: under_labels;
        }
    }

    state label_1 {
        packet.extract(hdr.label_1);
        transition select(hdr.label_1.bottom) {
            0: label_2;
            default: under_labels;
        }
    }

    state label_2 {
        packet.extract(hdr.label_2);
        transition select(hdr.label_2.bottom) {
            0: label_3;
            default: under_labels;
        }
    }

    state label_3 {
        packet.extract(hdr.label_3);
        transition select(hdr.label_3.bottom) {
            0: accept;
            default: under_labels;
        }
    }

    state under_labels {
        packet.extract(hdr.payload_head);
        packet.extract(hdr.word_3);
        packet.extract(hdr.word_4);
        transition accept;
    }
}
