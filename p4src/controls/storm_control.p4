// Limits the frames that a circuit floods: broadcast, multicast and unknown unicast together.

control StormControl(inout ingress_t md) {
    bit<8> color = GREEN;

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
        if (color != GREEN) {
            md.drop_cause = drop_cause_t.STORM;
        }
    }
}
