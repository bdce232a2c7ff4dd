// Egress sees each copy of a frame. Floods and known unicast pass the same checks here.

control SharedEgress(inout added_t hdr, inout verdict_t verdict, in logical_port_t replica,
                     in bit<16> bare_bytes, in first_tag_t tag, out drop_cause_t drop_cause) {
    Encapsulation() encapsulation;
    VlanSpan() vlan_span;

    horizon_t port_horizon = 0;
    bit<16> port_max_bytes = 0;
    bit<16> excess = 0;
    horizon_t common_horizon = 0;
    bool needs_tag = false;
    first_tag_t needed_tag = {0, 0};
    bool outside_span = false;

    @name(".egress_drops") DROP_COUNTER(drops);

    @id(0x50) @name(".permit")
    action permit(horizon_t horizon, bit<16> max_bytes) {
        port_horizon = horizon;
        port_max_bytes = max_bytes;
    }

    // A circuit that pushes no tag shares its port with others, so the frame must have its tag.
    @id(0x51) @name(".permit_vlan")
    action permit_vlan(horizon_t horizon, bit<16> max_bytes, bit<16> tpid, vlan_t vlan) {
        port_horizon = horizon;
        port_max_bytes = max_bytes;
        needs_tag = true;
        needed_tag = {tpid, vlan};
    }

    // With the VSI in the key, a frame cannot leave by another VSI's port, whatever stale MAC
    // entry or replica sent it there.
    @id(0x50) @name(".membership")
    table membership {
        key = {
            verdict.vsi : exact @name("vsi");
            verdict.destination : exact @name("logical_port");
        }
        actions = { permit; permit_vlan; @defaultonly NoAction; }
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
            if (tag.vlan != 0) {
                vlan_span.apply(replica, tag.vlan, outside_span);
            }
        }
        if (hdr.addresses.isValid() && hdr.addresses.destination[40:40] == 1) {
            verdict.horizon = verdict.horizon | GROUP_ADDRESSED;
        }

        if (membership.apply().miss) {
            drop_cause = drop_cause_t.NO_EGRESS;
        } else {
            measure();
            if (verdict.destination == verdict.source && verdict.may_return == 0) {
                drop_cause = drop_cause_t.SAME_PORT;
            } else if (common_horizon != 0) {
                drop_cause = drop_cause_t.SPLIT_HORIZON;
            } else if (outside_span) {
                drop_cause = drop_cause_t.OUTSIDE_SPAN;
            } else if (needs_tag && tag.vlan != needed_tag.vlan) {
                drop_cause = drop_cause_t.WRONG_VLAN;
            } else if (needs_tag && tag.tpid != needed_tag.tpid) {
                drop_cause = drop_cause_t.WRONG_VLAN;
            } else if (excess != 0) {
                drop_cause = drop_cause_t.TOO_LARGE;
            } else {
                encapsulation.apply(hdr, verdict, bare_bytes, drop_cause);
            }
        }

        if (drop_cause != drop_cause_t.NONE) {
            COUNT_DROP(drops, drop_cause);
        }
    }
}
