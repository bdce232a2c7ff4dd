// Keeps a VLAN's floods from the pseudowires whose far end does not serve it.

#pragma once

#include "../externs.p4"
#include "../headers.p4"
#include "../metadata.p4"
#include "../sizes.p4"

control VlanSpan(in logical_port_t logical_port, in vlan_t vlan, inout bit<1> outside) {
    @id(0xe0) @name(".in_span")
    action in_span() {}

    @id(0xe0) @name(".spanned_port")
    table spanned_port {
        key = { logical_port : exact @name("logical_port"); }
        actions = { in_span; @defaultonly NoAction; }
        const default_action = NoAction;
        size = SPANNED_VLANS;
    }

    @id(0xe1) @name(".outside_span")
    action outside_span() {
        outside = 1;
    }

    @id(0xe1) @name(".vlan_span")
    table vlan_span {
        key = {
            logical_port : exact @name("logical_port");
            vlan : exact @name("vlan");
        }
        actions = { in_span; @defaultonly outside_span; }
        const default_action = outside_span;
        size = SPANNED_VLANS;
    }

    apply {
        if (spanned_port.apply().hit) {
            vlan_span.apply();
        }
    }
}
