// The learning bridge of every VSI.

#pragma once

#include "../externs.p4"
#include "../headers.p4"
#include "../metadata.p4"
#include "../sizes.p4"

control Bridge(in received_t hdr, inout ingress_t md) {
    // For ageing where the server has no idle timeout.
    @name(".source_seen") DIRECT_PACKET_COUNTER(source_seen);

    @id(0x30) @name(".known_source")
    action known_source() {
        COUNT(source_seen);
    }

    @id(0x31) @name(".report_source")
    action report_source() {
        md.learn = true;
    }

    @id(0x32) @name(".to_logical_port")
    action to_logical_port(logical_port_t logical_port) {
        md.verdict.destination = logical_port;
    }

    // With the logical port in the key, a move is a miss, and an entry ages from the last
    // time that its address was seen on that very port.
    @id(0x30) @name(".source_mac") PLACE_EARLY
    table source_mac {
        key = {
            md.verdict.vsi : exact @name("vsi");
            md.vlan : exact @name("vlan");
            hdr.addresses.source : exact @name("mac");
            md.verdict.source : exact @name("logical_port");
        }
        actions = { known_source; @defaultonly report_source; }
        const default_action = report_source;
        counters = source_seen;
        IDLE_TIMEOUT = true;
        size = MACS;
    }

    @id(0x31) @name(".destination_mac")
    table destination_mac {
        key = {
            md.verdict.vsi : exact @name("vsi");
            md.vlan : exact @name("vlan");
            hdr.addresses.destination : exact @name("mac");
        }
        actions = { to_logical_port; @defaultonly NoAction; }
        const default_action = NoAction;
        size = MACS;
    }

    // Tofino compares 32 bits at a time. The lookups do not wait for the outcome.
    apply {
        if (hdr.addresses.source[40:40] == 1) {
            md.drop_cause = drop_cause_t.BAD_SOURCE;
        } else if (hdr.addresses.source[47:16] == 0) {
            if (hdr.addresses.source[15:0] == 0) {
                md.drop_cause = drop_cause_t.BAD_SOURCE;
            }
        }
        source_mac.apply();
        destination_mac.apply();
    }
}
