// Acts on label_0: ends a pseudowire, or switches the frame onwards.

#define PSEUDOWIRE_STACK_FITS \
    (md.has_flow_label && md.labels == 2 || !md.has_flow_label && md.labels == 1)

control Labels(inout received_t hdr, inout ingress_t md) {
    @name(".label_received") DIRECT_COUNTER(label_received);

    bool ip_has_control_word = false;

    @id(0x20) @name(".from_pseudowire")
    action from_pseudowire(ADMISSION_PARAMETERS, bit<1> flow_label) {
        admit(md, ADMISSION_ARGUMENTS);
        md.has_flow_label = (bool) flow_label;
        COUNT(label_received);
    }

    @id(0x21) @name(".from_pseudowire_with_control_word")
    action from_pseudowire_with_control_word(ADMISSION_PARAMETERS, bit<1> flow_label) {
        admit(md, ADMISSION_ARGUMENTS);
        md.has_flow_label = (bool) flow_label;
        COUNT(label_received);
    }

    @id(0x24) @name(".from_ip_pseudowire")
    action from_ip_pseudowire(vsi_t vsi, logical_port_t logical_port, bit<1> control_word) {
        admit(md, vsi, logical_port, 0, 0, 0);
        ip_has_control_word = (bool) control_word;
        COUNT(label_received);
    }

    @id(0x22) @name(".swap")
    action swap(label_t label, logical_port_t logical_port) {
        hdr.label_0.label = label;
        md.verdict.destination = logical_port;
        COUNT(label_received);
    }

    @id(0x23) @name(".pop")
    action pop(logical_port_t logical_port) {
        md.verdict.destination = logical_port;
        COUNT(label_received);
    }

    @id(0x20) @name(".label")
    table incoming_label {
        key = {
            md.label_space : exact @name("label_space");
            hdr.label_0.label : exact @name("label");
        }
        actions = {
            from_pseudowire;
            from_pseudowire_with_control_word;
            from_ip_pseudowire;
            swap;
            pop;
            @defaultonly NoAction;
        }
        const default_action = NoAction;
        counters = label_received;
        size = PSEUDOWIRES + TRANSIT_LABELS;
    }

    // From here on the frame is the customer's, as if it had come from a circuit.
    @hidden
    action expose_frame(mac_t destination, mac_t source, bit<16> overhead) {
        hdr.addresses.destination = destination;
        hdr.addresses.source = source;
        hdr.ether_type.setInvalid();
        hdr.label_0.setInvalid();
        hdr.label_1.setInvalid();  // a flow label is in one of these
        hdr.label_2.setInvalid();
        hdr.label_3.setInvalid();
        hdr.label_4.setInvalid();
        hdr.word_0.setInvalid();
        hdr.payload_head.setInvalid();
        md.verdict.bytes_removed = md.verdict.bytes_removed + overhead;
    }

    // The addresses are still the core's.
    @hidden
    action expose_packet(bit<16> overhead) {
        hdr.ether_type.value = ETHER_TYPE_IPV4;
        hdr.label_0.setInvalid();
        md.from_ip_pseudowire = true;
        md.verdict.bytes_removed = md.verdict.bytes_removed + overhead;
    }

    // Egress adds the next link's header.
    @hidden
    action remove_ethernet(bit<16> overhead) {
        hdr.addresses.setInvalid();
        hdr.ether_type.setInvalid();
        md.verdict.has_addresses = 0;
        md.verdict.traffic_class = hdr.label_0.traffic_class;
        md.verdict.bytes_removed = md.verdict.bytes_removed + overhead;
    }

    apply {
        switch (incoming_label.apply().action_run) {
            from_pseudowire: {
                if (!PSEUDOWIRE_STACK_FITS) {
                    md.drop_cause = drop_cause_t.BAD_LABEL_STACK;
                } else {
                    if (md.qualified && IS_TPID(hdr.word_3.high)) {
                        md.vlan = hdr.word_3.low[11:0];
                    }
                    expose_frame(hdr.word_0.a ++ hdr.payload_head.b,
                                 hdr.payload_head.c ++ hdr.payload_head.d,
                                 ETHERNET_BYTES + LABEL_BYTES);
                }
            }
            from_pseudowire_with_control_word: {
                if (!PSEUDOWIRE_STACK_FITS) {
                    md.drop_cause = drop_cause_t.BAD_LABEL_STACK;
                } else if (hdr.word_0.a[31:28] != 0) {
                    // Such as the associated channel of RFC 4385, which is never customer data.
                    md.drop_cause = drop_cause_t.BAD_CONTROL_WORD;
                } else {
                    if (md.qualified && IS_TPID(hdr.word_4.high)) {
                        md.vlan = hdr.word_4.low[11:0];
                    }
                    md.sequence = hdr.word_0.a[15:0];
                    expose_frame(hdr.payload_head.b ++ hdr.payload_head.c,
                                 hdr.payload_head.d ++ hdr.word_3.high ++ hdr.word_3.low,
                                 ETHERNET_BYTES + LABEL_BYTES + CONTROL_WORD_BYTES);
                    hdr.word_3.setInvalid();
                }
            }
            from_ip_pseudowire: {
                if (md.labels != 1) {
                    md.drop_cause = drop_cause_t.BAD_LABEL_STACK;
                } else if (!ip_has_control_word) {
                    expose_packet(LABEL_BYTES);
                } else if (hdr.word_0.a[31:28] != 0) {
                    md.drop_cause = drop_cause_t.BAD_CONTROL_WORD;
                } else {
                    expose_packet(LABEL_BYTES + CONTROL_WORD_BYTES);
                    hdr.word_0.setInvalid();
                }
            }
            swap: {
                if (hdr.label_0.ttl < 2) {
                    md.drop_cause = drop_cause_t.TTL_EXPIRED;
                } else {
                    hdr.label_0.ttl = hdr.label_0.ttl - 1;
                    remove_ethernet(ETHERNET_BYTES);
                }
            }
            pop: {
                if (hdr.label_0.ttl < 2) {
                    md.drop_cause = drop_cause_t.TTL_EXPIRED;
                } else if (hdr.label_0.bottom == 1) {
                    // Nothing says what the payload is, and a guess could expose a customer's frame.
                    md.drop_cause = drop_cause_t.BAD_LABEL_STACK;
                } else {
                    remove_ethernet(ETHERNET_BYTES + LABEL_BYTES);
                    hdr.label_0.setInvalid();
                }
            }
            default: {
                md.drop_cause = drop_cause_t.UNKNOWN_LABEL;
            }
        }
        if (md.has_flow_label) {
            md.verdict.bytes_removed = md.verdict.bytes_removed + LABEL_BYTES;
        }
    }
}
