// The parser of received frames, the same on every target.

// `labels` stays 0 if the stack is too deep, or ends in a reserved label, as no pseudowire's does.
#define LABEL_STATE(entry, depth, deeper) \
    state entry { \
        packet.extract(hdr.entry); \
        transition select(hdr.entry.bottom, hdr.entry.label[19:4]) { \
            (0, _): deeper; \
            (1, 0): accept; \
            default: entry##_is_last; \
        } \
    } \
    state entry##_is_last { \
        labels = depth; \
        transition under_labels; \
    }

// A labelled frame is parsed alike on every port. On a circuit, the labels are emitted as they came.
parser FrameParser(packet_in packet, out received_t hdr, inout bit<8> labels) {
    state start {
        packet.extract(hdr.addresses);
        transition select(packet.lookahead<bit<16>>()) {
            TPID_CUSTOMER: tag_0;
            TPID_SERVICE: tag_0;
            ETHER_TYPE_MPLS: mpls;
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

    state mpls {
        packet.extract(hdr.mpls_type);
        transition label_0;
    }

    LABEL_STATE(label_0, 1, label_1)
    LABEL_STATE(label_1, 2, label_2)
    LABEL_STATE(label_2, 3, label_3)
    LABEL_STATE(label_3, 4, label_4)
    LABEL_STATE(label_4, 5, accept)

    state under_labels {
        packet.extract(hdr.payload_head);
        packet.extract(hdr.word_3);
        packet.extract(hdr.word_4);
        transition accept;
    }
}
