// What every way into a VSI, circuit or pseudowire, says about a frame.

#pragma once

#include "../metadata.p4"

#define ADMISSION_PARAMETERS \
    vsi_t vsi, logical_port_t logical_port, horizon_t horizon, flood_group_t flood_group, \
    bit<1> qualified
#define ADMISSION_ARGUMENTS vsi, logical_port, horizon, flood_group, qualified

void admit(inout ingress_t md, in vsi_t vsi, in logical_port_t logical_port, in horizon_t horizon,
           in flood_group_t flood_group, in bit<1> qualified) {
    md.verdict.vsi = vsi;
    md.verdict.source = logical_port;
    md.verdict.horizon = horizon;
    md.flood_group = flood_group;
    md.qualified = qualified;
}
