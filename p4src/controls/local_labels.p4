// Pops up to three labels that end here, so that label_0 is the one to act on.

#pragma once

#include "../externs.p4"
#include "../headers.p4"
#include "../metadata.p4"
#include "../sizes.p4"

#define PROMOTE(entry, popped) \
    hdr.label_0.label = entry.label; \
    hdr.label_0.traffic_class = entry.traffic_class; \
    hdr.label_0.bottom = entry.bottom; \
    hdr.label_0.ttl = entry.ttl; \
    md.labels = md.labels - popped; \
    md.verdict.bytes_removed = md.verdict.bytes_removed + popped * LABEL_BYTES

// A table is applied once per frame, so each depth has its own, with the same entries.
control LocalLabels(inout received_t hdr, inout ingress_t md) {
    @id(0x10) @name(".pop_local")
    action pop_local() {}

    @id(0x11) @name(".local_label_0")
    table local_label_0 {
        key = { hdr.label_0.label : exact @name("label"); }
        actions = { pop_local; @defaultonly NoAction; }
        const default_action = NoAction;
        size = LOCAL_LABELS;
    }

    @id(0x12) @name(".local_label_1")
    table local_label_1 {
        key = { hdr.label_1.label : exact @name("label"); }
        actions = { pop_local; @defaultonly NoAction; }
        const default_action = NoAction;
        size = LOCAL_LABELS;
    }

    @id(0x13) @name(".local_label_2")
    table local_label_2 {
        key = { hdr.label_2.label : exact @name("label"); }
        actions = { pop_local; @defaultonly NoAction; }
        const default_action = NoAction;
        size = LOCAL_LABELS;
    }

    @hidden
    action pop_1() {
        PROMOTE(hdr.label_1, 1);
        hdr.label_1.setInvalid();
    }

    @hidden
    action pop_2() {
        PROMOTE(hdr.label_2, 2);
        hdr.label_1.setInvalid();
        hdr.label_2.setInvalid();
    }

    @hidden
    action pop_3() {
        PROMOTE(hdr.label_3, 3);
        hdr.label_1.setInvalid();
        hdr.label_2.setInvalid();
        hdr.label_3.setInvalid();
    }

    // Exactly one branch writes, which lets Tofino do all of this in one stage.
    apply {
        if (hdr.label_1.isValid()) {
            if (local_label_0.apply().hit) {
                if (!hdr.label_2.isValid()) {
                    pop_1();
                } else if (local_label_1.apply().miss) {
                    pop_1();
                } else if (!hdr.label_3.isValid()) {
                    pop_2();
                } else if (local_label_2.apply().miss) {
                    pop_2();
                } else {
                    pop_3();
                }
            }
        }
    }
}
