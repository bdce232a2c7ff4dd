// Point-to-point: whatever comes in by one logical port leaves by another, with no learning.

control CrossConnect(inout received_t hdr, inout ingress_t md) {
    bool from_tagged_pseudowire = false;

    @id(0xa0) @name(".connect")
    action connect(logical_port_t logical_port, bit<1> untag) {
        md.verdict.destination = logical_port;
        md.verdict.priority = md.tag_priority;
        from_tagged_pseudowire = (bool) untag;
    }

    // For a PE that floods on behalf of its u-PEs. The port leads on to the u-PE of the label.
    @id(0xa1) @name(".fan_out")
    action fan_out(flood_group_t flood_group) {
        md.verdict.destination = md.verdict.source;
        md.verdict.may_return = 1;
        md.flood_group = flood_group;
    }

    @id(0xa2) @name(".not_connected")
    action not_connected() {
        md.drop_cause = drop_cause_t.NO_EGRESS;
    }

    @id(0xa0) @name(".cross_connect")
    table cross_connect {
        key = {
            md.verdict.vsi : exact @name("vsi");
            md.verdict.source : exact @name("logical_port");
        }
        actions = { connect; fan_out; @defaultonly not_connected; }
        const default_action = not_connected;
        size = 2 * CIRCUITS;
    }

// In the tagged mode of RFC 4448, the frame's first tag is the far PE's, and egress puts ours on.
#define UNTAG(word) \
    if (IS_TPID(word.high)) { \
        md.verdict.priority = word.low[15:12]; \
        md.verdict.bytes_removed = md.verdict.bytes_removed + TAG_BYTES; \
        word.setInvalid(); \
    } else { \
        md.drop_cause = drop_cause_t.UNTAGGED; \
    }

    apply {
        cross_connect.apply();
        if (md.flood_group != 0) {
            if (hdr.addresses.destination[40:40] == 1) {
                md.verdict.destination = 0;
            }
        } else if (from_tagged_pseudowire) {
            if (hdr.word_3.isValid()) {
                UNTAG(hdr.word_3)
            } else if (hdr.word_4.isValid()) {
                UNTAG(hdr.word_4)
            }
        }
    }
}
