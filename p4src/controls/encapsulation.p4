// Dresses a bare frame for its logical port: tags for a circuit, labels for the core.

const bit<8> PUSHED_TTL = 255;  // the pipe model of RFC 3443

void push_tag(inout tag_h tag, in bit<16> tpid, in vlan_t vlan) {
    tag.setValid();
    tag.tpid = tpid;
    tag.priority = 0;
    tag.vlan = vlan;
}

void push_label(inout label_h entry, in label_t label, in bit<1> bottom) {
    entry.setValid();
    entry.label = label;
    entry.traffic_class = 0;
    entry.bottom = bottom;
    entry.ttl = PUSHED_TTL;
}

void push_control_word(inout control_word_h word) {
    word.setValid();
    word.flags = 0;
    word.sequence = 0;
}

void push_ethernet(inout ethernet_h ethernet, in mac_t source, in mac_t destination) {
    ethernet.setValid();
    ethernet.destination = destination;
    ethernet.source = source;
    ethernet.ether_type = ETHER_TYPE_MPLS;
}

control Encapsulation(inout added_t hdr, in verdict_t verdict, inout drop_cause_t drop_cause) {
    SequenceStamp() sequence_stamp;
    CRC16(flow_hash);

    tunnel_t tunnel_id = 0;
    bool wants_flow_label = false;
    bit<16> entropy = 0;

    @name(".sent") DIRECT_COUNTER(sent);

    @id(0x60) @name(".to_port_circuit")
    action to_port_circuit() {
        COUNT(sent);
    }

    @id(0x61) @name(".to_vlan_circuit")
    action to_vlan_circuit(bit<16> tpid, vlan_t vlan) {
        push_tag(hdr.outer_service_tag, tpid, vlan);
        COUNT(sent);
    }

    @id(0x62) @name(".to_qinq_circuit")
    action to_qinq_circuit(bit<16> tpid, vlan_t vlan, vlan_t inner_vlan) {
        push_tag(hdr.outer_service_tag, tpid, vlan);
        push_tag(hdr.inner_service_tag, TPID_CUSTOMER, inner_vlan);
        COUNT(sent);
    }

    @id(0x63) @name(".to_pseudowire")
    action to_pseudowire(label_t label, tunnel_t tunnel, bit<1> flow_label) {
        push_label(hdr.pseudowire, label, 1);
        wants_flow_label = (bool) flow_label;
        tunnel_id = tunnel;
        COUNT(sent);
    }

    @id(0x64) @name(".to_pseudowire_with_control_word")
    action to_pseudowire_with_control_word(label_t label, tunnel_t tunnel, bit<1> flow_label) {
        push_label(hdr.pseudowire, label, 1);
        wants_flow_label = (bool) flow_label;
        push_control_word(hdr.control_word);
        tunnel_id = tunnel;
        COUNT(sent);
    }

    @id(0x66) @name(".to_tagged_pseudowire")
    action to_tagged_pseudowire(label_t label, tunnel_t tunnel, vlan_t vlan) {
        push_label(hdr.pseudowire, label, 1);
        push_tag(hdr.outer_service_tag, TPID_CUSTOMER, vlan);
        tunnel_id = tunnel;
        COUNT(sent);
    }

    @id(0x67) @name(".to_tagged_pseudowire_with_control_word")
    action to_tagged_pseudowire_with_control_word(label_t label, tunnel_t tunnel, vlan_t vlan) {
        push_label(hdr.pseudowire, label, 1);
        push_control_word(hdr.control_word);
        push_tag(hdr.outer_service_tag, TPID_CUSTOMER, vlan);
        tunnel_id = tunnel;
        COUNT(sent);
    }

    @id(0x65) @name(".to_neighbor")
    action to_neighbor(tunnel_t tunnel) {
        tunnel_id = tunnel;
        COUNT(sent);
    }

    @id(0x70) @name(".push_0_labels")
    action push_0_labels(mac_t source, mac_t destination) {
        push_ethernet(hdr.core_ethernet, source, destination);
    }

    @id(0x71) @name(".push_1_label")
    action push_1_label(mac_t source, mac_t destination, label_t label_0) {
        push_ethernet(hdr.core_ethernet, source, destination);
        push_label(hdr.tunnel_0, label_0, 0);
    }

    @id(0x72) @name(".push_2_labels")
    action push_2_labels(mac_t source, mac_t destination, label_t label_0, label_t label_1) {
        push_ethernet(hdr.core_ethernet, source, destination);
        push_label(hdr.tunnel_0, label_0, 0);
        push_label(hdr.tunnel_1, label_1, 0);
    }

    @id(0x73) @name(".push_3_labels")
    action push_3_labels(mac_t source, mac_t destination, label_t label_0, label_t label_1,
                         label_t label_2) {
        push_ethernet(hdr.core_ethernet, source, destination);
        push_label(hdr.tunnel_0, label_0, 0);
        push_label(hdr.tunnel_1, label_1, 0);
        push_label(hdr.tunnel_2, label_2, 0);
    }

    @id(0x60) @name(".encapsulation")
    table encapsulation {
        key = {
            verdict.vsi : exact @name("vsi");
            verdict.destination : exact @name("logical_port");
        }
        actions = {
            to_port_circuit;
            to_vlan_circuit;
            to_qinq_circuit;
            to_pseudowire;
            to_pseudowire_with_control_word;
            to_tagged_pseudowire;
            to_tagged_pseudowire_with_control_word;
            to_neighbor;
            @defaultonly NoAction;
        }
        const default_action = NoAction;
        counters = sent;
        size = LOGICAL_PORTS;
    }

    @id(0x70) @name(".tunnel")
    table core_tunnel {
        key = { tunnel_id : exact @name("tunnel"); }
        actions = {
            push_0_labels;
            push_1_label;
            push_2_labels;
            push_3_labels;
            @defaultonly NoAction;
        }
        const default_action = NoAction;
        size = TUNNELS;
    }

    // Of the addresses alone, as nothing deeper in a customer's frame is ever read.
    @hidden
    action hash_addresses() {
        HASH(flow_hash, entropy, hdr.addresses.destination, hdr.addresses.source);
    }

    @hidden
    action push_flow_label() {
        hdr.pseudowire.bottom = 0;
        hdr.flow_label.setValid();
        hdr.flow_label.high = 8;
        hdr.flow_label.entropy = entropy;
        hdr.flow_label.traffic_class = 0;
        hdr.flow_label.bottom = 1;
        hdr.flow_label.ttl = 1;
    }

    apply {
        if (encapsulation.apply().miss) {
            drop_cause = drop_cause_t.NO_EGRESS;
        } else if (tunnel_id != 0) {
            if (core_tunnel.apply().miss) {
                drop_cause = drop_cause_t.NO_EGRESS;
            }
            if (hdr.control_word.isValid()) {
                sequence_stamp.apply(hdr.control_word.sequence, verdict.destination);
            }
            if (wants_flow_label && hdr.pseudowire.isValid() && hdr.addresses.isValid()) {
                hash_addresses();
                push_flow_label();
            }
            if (hdr.tunnel_0.isValid()) {
                hdr.tunnel_0.traffic_class = verdict.traffic_class;
            }
            if (hdr.tunnel_1.isValid()) {
                hdr.tunnel_1.traffic_class = verdict.traffic_class;
            }
            if (hdr.tunnel_2.isValid()) {
                hdr.tunnel_2.traffic_class = verdict.traffic_class;
            }
        }
        if (hdr.outer_service_tag.isValid()) {
            hdr.outer_service_tag.priority = verdict.priority;
        }
    }
}
