// Looks label_0 up: it ends a pseudowire, or leads onwards.

#pragma once

#include "../externs.p4"
#include "../features.p4"
#include "../headers.p4"
#include "../metadata.p4"
#include "../sizes.p4"
#include "admission.p4"

control Labels(inout received_t hdr, inout ingress_t md) {
    @name(".label_received") DIRECT_COUNTER(label_received);

    @id(0x20) @name(".from_pseudowire")
    action from_pseudowire(ADMISSION_PARAMETERS AND_FLOW_LABEL) {
        admit(md, ADMISSION_ARGUMENTS);
        md.kind = kind_t.PSEUDOWIRE;
        IF_BUILT(WITH_FLOW_LABELS, md.has_flow_label = flow_label;)
        COUNT(label_received);
    }

    @id(0x21) @name(".from_pseudowire_with_control_word")
    action from_pseudowire_with_control_word(ADMISSION_PARAMETERS AND_FLOW_LABEL) {
        admit(md, ADMISSION_ARGUMENTS);
        md.kind = kind_t.PSEUDOWIRE_WITH_WORD;
        IF_BUILT(WITH_FLOW_LABELS, md.has_flow_label = flow_label;)
        COUNT(label_received);
    }

    @id(0x24) @name(".from_ip_pseudowire")
    action from_ip_pseudowire(vsi_t vsi, logical_port_t logical_port, bit<1> control_word) {
        admit(md, vsi, logical_port, 0, 0, 0);
        md.kind = kind_t.IP;
        md.ip_has_word = control_word;
        COUNT(label_received);
    }

    @id(0x22) @name(".swap")
    action swap(label_t label, logical_port_t logical_port) {
        hdr.label_0.label = label;
        md.kind = kind_t.SWAP;
        md.verdict.destination = logical_port;
        COUNT(label_received);
    }

    @id(0x23) @name(".pop")
    action pop(logical_port_t logical_port) {
        md.kind = kind_t.POP;
        md.verdict.destination = logical_port;
        COUNT(label_received);
    }

    // For a label that is bound to an IPv4 prefix, which says what is under the last one.
    @id(0x25) @name(".pop_to_ip")
    action pop_to_ip(logical_port_t logical_port) {
        md.verdict.destination = logical_port;
        md.kind = kind_t.POP_TO_IP;
        COUNT(label_received);
    }

    @id(0x26) @name(".unknown_label")
    action unknown_label() {
        md.drop_cause = drop_cause_t.UNKNOWN_LABEL;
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
            IF_BUILT(WITH_INTERWORKING, from_ip_pseudowire;)
            swap;
            pop;
            pop_to_ip;
            @defaultonly unknown_label;
        }
        const default_action = unknown_label;
        counters = label_received;
        size = PSEUDOWIRES + TRANSIT_LABELS;
    }

    apply {
        incoming_label.apply();
    }
}
