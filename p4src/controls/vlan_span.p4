// Keeps a VLAN's floods from the pseudowires whose far end does not serve it.

control VlanSpan(in logical_port_t logical_port, in vlan_t vlan, inout bool outside) {
    @id(0xe0) @name(".in_span")
    action in_span() {}

    @id(0xe0) @name(".spanned_port")
    table spanned_port {
        key = { logical_port : exact @name("logical_port"); }
        actions = { in_span; @defaultonly NoAction; }
        const default_action = NoAction;
        size = SPANNED_VLANS;
    }

    @id(0xe1) @name(".vlan_span")
    table vlan_span {
        key = {
            logical_port : exact @name("logical_port");
            vlan : exact @name("vlan");
        }
        actions = { in_span; @defaultonly NoAction; }
        const default_action = NoAction;
        size = SPANNED_VLANS;
    }

    apply {
        if (spanned_port.apply().hit) {
            if (vlan_span.apply().miss) {
                outside = true;
            }
        }
    }
}
