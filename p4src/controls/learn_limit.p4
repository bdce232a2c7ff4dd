// Limits the digests that one logical port causes, as all ports' digests share one stream.

#pragma once

#include "../externs.p4"
#include "../metadata.p4"
#include "../sizes.p4"

control LearnLimit(inout ingress_t md) {
    @name(".learn_meter") PACKET_METER(learn_meter, LEARN_METERS);

    @id(0x91) @name(".limit_learning")
    action limit_learning(meter_t index) {
        METER(learn_meter, index, md.learn_color);
    }

    @id(0x91) @name(".learn_limit")
    table learn_limit {
        key = { md.verdict.source : exact @name("logical_port"); }
        actions = { limit_learning; @defaultonly NoAction; }
        const default_action = NoAction;
        size = LEARN_METERS;
    }

    apply {
        if (md.learn || md.learn_ce) {
            learn_limit.apply();
        }
    }
}
