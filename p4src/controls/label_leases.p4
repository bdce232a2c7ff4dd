// The controller's record of whom each run of labels is leased to. It is kept here so that it
// lasts as long as the forwarding entries do, whatever becomes of the controller's disk.
//
// No frame depends on it. A compiler drops a table that is never applied, so it is looked up
// for the host's few frames, with any fields of the right widths for a key.

#pragma once

#include "../externs.p4"
#include "../headers.p4"
#include "../sizes.p4"

control LabelLeases(in received_t hdr) {
    @id(0x27) @name(".leased")
    action leased() {}

    @id(0x21) @name(".label_lease")
    table label_lease {
        key = {
            hdr.label_0.label : exact @name("first_label");
            hdr.ether_type.value : exact @name("size");
            hdr.addresses.source : exact @name("holder");
        }
        actions = { leased; @defaultonly NoAction; }
        const default_action = NoAction;
        size = LABEL_LEASES;
    }

    apply {
        label_lease.apply();
    }
}
