// Egress sees each copy of a frame. Floods and known unicast pass the same checks here.

control SharedEgress(inout added_t hdr, inout verdict_t verdict, in logical_port_t replica,
                     in bit<16> bare_bytes, out drop_cause_t drop_cause) {
    Encapsulation() encapsulation;

    horizon_t port_horizon = 0;
    bit<16> port_max_bytes = 0;
    bit<16> excess = 0;
    horizon_t common_horizon = 0;

    @name(".egress_drops") DROP_COUNTER(drops);

    @id(0x50) @name(".permit")
    action permit(horizon_t horizon, bit<16> max_bytes) {
        port_horizon = horizon;
        port_max_bytes = max_bytes;
    }

    // With the VSI in the key, a frame cannot leave by another VSI's port, whatever stale MAC
    // entry or replica sent it there.
    @id(0x50) @name(".membership")
    table membership {
        key = {
            verdict.vsi : exact @name("vsi");
            verdict.destination : exact @name("logical_port");
        }
        actions = { permit; @defaultonly NoAction; }
        const default_action = NoAction;
        size = LOGICAL_PORTS;
    }

    // Tofino cannot compare two wide fields by size, but it can subtract them.
    @hidden
    action measure() {
        excess = bare_bytes |-| port_max_bytes;
        common_horizon = port_horizon & verdict.horizon;
    }

    apply {
        drop_cause = drop_cause_t.NONE;
        if (verdict.destination == 0) {
            verdict.destination = replica;
        }

        if (membership.apply().miss) {
            drop_cause = drop_cause_t.NO_EGRESS;
        } else {
            measure();
            if (verdict.destination == verdict.source) {
                drop_cause = drop_cause_t.SAME_PORT;
            } else if (common_horizon != 0) {
                drop_cause = drop_cause_t.SPLIT_HORIZON;
            } else if (excess != 0) {
                drop_cause = drop_cause_t.TOO_LARGE;
            } else {
                encapsulation.apply(hdr, verdict, drop_cause);
            }
        }

        if (drop_cause != drop_cause_t.NONE) {
            COUNT_DROP(drops, drop_cause);
        }
    }
}
