// Limits the frames that a circuit floods: broadcast, multicast and unknown unicast together.

#pragma once

#include "../externs.p4"
#include "../metadata.p4"
#include "../sizes.p4"

control StormControl(in ingress_t md, inout bit<8> color) {
    @name(".flood_meter") PACKET_METER(flood_meter, METERS);

    @id(0x90) @name(".police")
    action police(meter_t index) {
        METER(flood_meter, index, color);
    }

    @id(0x90) @name(".storm_control")
    table storm_control {
        key = { md.verdict.source : exact @name("logical_port"); }
        actions = { police; @defaultonly NoAction; }
        const default_action = NoAction;
        size = METERS;
    }

    apply {
        storm_control.apply();
    }
}
