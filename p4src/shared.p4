// Everything that the targets have in common. A shell first defines, for its architecture:
//
//   DIRECT_COUNTER(name), COUNT(name)              a table's packet and byte counter
//   DIRECT_PACKET_COUNTER(name)                    the same, with no bytes
//   DROP_COUNTER(name), COUNT_DROP(name, cause)    a packet counter for each drop cause
//   IDLE_TIMEOUT                                   the table property that turns ageing on
//   PLACE_EARLY                                    for a table that fills several stages
//   PACKET_METER(name, size), METER(name, index, color)
//   CRC16(name), HASH(name, result, a, b)
//   IPV4_VERIFIER(name), VERIFY_IPV4(name, header, bad)    for a parser that checks checksums
//   FAR_COPY(statement)                            an assignment between unrelated headers
//   STATE(name)                                    a register of SEQUENCERS pairs
//   STEP(name, state, body)                        declares a change to one `cell` of a register
//   RUN(name, state, body, index, result)          makes it; the body's `outcome` is the result

#include "sizes.p4"
#include "headers.p4"
#include "metadata.p4"
#include "parser.p4"

#include "controls/admission.p4"
#include "controls/circuits.p4"
#include "controls/arp.p4"
#include "controls/host.p4"
#include "controls/gre.p4"
#include "controls/l2tp.p4"
#include "controls/local_labels.p4"
#include "controls/labels.p4"
#include "controls/label_leases.p4"
#include "controls/unwrap.p4"
#include "controls/bridge.p4"
#include "controls/interworking.p4"
#include "controls/cross_connect.p4"
#include "controls/sequencing.p4"
#include "controls/storm_control.p4"
#include "controls/ingress.p4"

#include "controls/tunnels.p4"
#include "controls/encapsulation.p4"
#include "controls/vlan_span.p4"
#include "controls/egress.p4"
