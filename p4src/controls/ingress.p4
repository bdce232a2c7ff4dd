// Ingress decides where a frame goes, and leaves it bare: a customer's frame with no service
// tags, or a label stack with no Ethernet header. The shell acts on `md`.

const mac_t PAUSE_ADDRESS = 0x0180c2000001;

control SharedIngress(inout received_t hdr, inout ingress_t md, in port_t ingress_port,
                      in bool truncated) {
    Circuits() circuits;
    LocalLabels() local_labels;
    Labels() labels;
    Bridge() bridge;
    CrossConnect() cross_connect;
    SequenceCheck() sequence_check;
    StormControl() storm_control;

    @name(".ingress_drops") DROP_COUNTER(drops);

    @id(0x40) @name(".from_core")
    action from_core() {}

    @id(0x41) @name(".accept_address")
    action accept_address() {}

    @id(0x42) @name(".to_port")
    action to_port(port_t port) {
        md.egress_port = port;
    }

    @id(0x40) @name(".core_port")
    table core_port {
        key = { ingress_port : exact @name("port"); }
        actions = { from_core; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORTS;
    }

    @id(0x41) @name(".core_address")
    table core_address {
        key = {
            ingress_port : exact @name("port");
            hdr.addresses.destination : exact @name("mac");
        }
        actions = { accept_address; @defaultonly NoAction; }
        const default_action = NoAction;
        size = PORTS;
    }

    // A step between MACs and ports, so that a tunnel can move without touching a MAC entry.
    @id(0x42) @name(".output_port")
    table output_port {
        key = { md.verdict.destination : exact @name("logical_port"); }
        actions = { to_port; @defaultonly NoAction; }
        const default_action = NoAction;
        size = LOGICAL_PORTS;
    }

    apply {
        if (truncated && !hdr.mpls_type.isValid()) {
            md.drop_cause = drop_cause_t.TRUNCATED;
        } else if (core_port.apply().miss) {
            circuits.apply(hdr, md, ingress_port);
        } else if (core_address.apply().miss) {
            md.drop_cause = drop_cause_t.NOT_FOR_US;
        } else if (!hdr.mpls_type.isValid()) {
            md.drop_cause = drop_cause_t.NOT_MPLS;
        } else if (truncated) {
            md.drop_cause = drop_cause_t.TRUNCATED;
        } else {
            local_labels.apply(hdr, md);
            labels.apply(hdr, md);
        }

        // A frame in transit has no addresses by now.
        if (md.drop_cause == drop_cause_t.NONE && hdr.addresses.isValid()) {
            if (md.flood_group == 0) {
                cross_connect.apply(hdr, md);
            } else {
                bridge.apply(hdr, md);
                sequence_check.apply(md);
            }
            if (hdr.addresses.destination[47:16] == PAUSE_ADDRESS[47:16]) {
                if (hdr.addresses.destination[15:0] == PAUSE_ADDRESS[15:0]) {
                    md.drop_cause = drop_cause_t.PAUSE;  // RFC 4448 section 4.4.5
                }
            }
        }

        // Also for a frame that is already dropped, as waiting to know would cost Tofino stages.
        if (md.verdict.destination == 0) {
            storm_control.apply(md);
        } else if (output_port.apply().miss) {
            md.drop_cause = drop_cause_t.NO_EGRESS;
        }

        if (md.drop_cause != drop_cause_t.NONE) {
            COUNT_DROP(drops, md.drop_cause);
        }
    }
}
