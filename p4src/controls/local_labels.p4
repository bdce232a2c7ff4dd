// Pops up to three labels that end here, so that label_0 is the one to act on.

// A table is applied once per frame, so each depth has its own, with the same entries.
control LocalLabels(inout headers_t hdr, inout ingress_t md) {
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

    apply {
        bit<2> depth = 0;
        if (hdr.label_1.isValid()) {
            if (local_label_0.apply().hit) {
                depth = 1;
                if (hdr.label_2.isValid()) {
                    if (local_label_1.apply().hit) {
                        depth = 2;
                        if (hdr.label_3.isValid()) {
                            if (local_label_2.apply().hit) {
                                depth = 3;
                            }
                        }
                    }
                }
            }
        }

        if (depth == 1) {
            hdr.label_0 = hdr.label_1;
            hdr.label_1.setInvalid();
            md.verdict.bytes_removed = LABEL_BYTES;
        } else if (depth == 2) {
            hdr.label_0 = hdr.label_2;
            hdr.label_1.setInvalid();
            hdr.label_2.setInvalid();
            md.verdict.bytes_removed = 2 * LABEL_BYTES;
        } else if (depth == 3) {
            hdr.label_0 = hdr.label_3;
            hdr.label_1.setInvalid();
            hdr.label_2.setInvalid();
            hdr.label_3.setInvalid();
            md.verdict.bytes_removed = 3 * LABEL_BYTES;
        }
    }
}
