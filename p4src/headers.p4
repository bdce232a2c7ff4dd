// What is on the wire.

typedef bit<48> mac_t;
typedef bit<12> vlan_t;
typedef bit<20> label_t;

const bit<16> TPID_CUSTOMER = 0x8100;
const bit<16> TPID_SERVICE = 0x88a8;
const bit<16> ETHER_TYPE_MPLS = 0x8847;

#define IS_TPID(value) (value == TPID_CUSTOMER || value == TPID_SERVICE)

const bit<16> ETHERNET_BYTES = 14;
const bit<16> TAG_BYTES = 4;
const bit<16> LABEL_BYTES = 4;
const bit<16> CONTROL_WORD_BYTES = 4;

// A customer's EtherType stays in the payload, so tags come and go without rewriting it.
header addresses_h {
    mac_t destination;
    mac_t source;
}

header tag_h {
    bit<16> tpid;
    bit<4> priority;  // PCP and DEI
    vlan_t vlan;
}

header ether_type_h {
    bit<16> value;
}

header ethernet_h {
    mac_t destination;
    mac_t source;
    bit<16> ether_type;
}

header label_h {
    label_t label;
    bit<3> traffic_class;
    bit<1> bottom;
    bit<8> ttl;
}

header control_word_h {
    bit<16> flags;
    bit<16> sequence;
}

// The 20 bytes under the label stack. Only the label lookup can say which row they are:
//
//                  |      payload_head       |  word_3   |  word_4   |
//                  |   a   | b |   c   |  d  |           |           |
//    plain         |destination|   source    | tag?      |           |
//    control word  |  word |destination|     source      | tag?      |
header payload_head_h {
    bit<32> a;
    bit<16> b;
    bit<32> c;
    bit<16> d;
}

header payload_word_h {
    bit<16> high;
    bit<16> low;
}

// RFC 6391. The first bit keeps the label clear of the reserved ones.
header flow_label_h {
    bit<4> high;
    bit<16> entropy;
    bit<3> traffic_class;
    bit<1> bottom;
    bit<8> ttl;
}

// What ingress sees, and takes off.
struct received_t {
    addresses_h addresses;
    tag_h tag_0;
    tag_h tag_1;
    tag_h tag_2;
    ether_type_h mpls_type;
    label_h label_0;
    label_h label_1;
    label_h label_2;
    label_h label_3;
    label_h label_4;
    payload_head_h payload_head;
    payload_word_h word_3;
    payload_word_h word_4;
}

// What egress puts on, around the addresses that ingress left.
struct added_t {
    ethernet_h core_ethernet;
    label_h tunnel_0;
    label_h tunnel_1;
    label_h tunnel_2;
    label_h pseudowire;
    flow_label_h flow_label;
    control_word_h control_word;
    addresses_h addresses;
    tag_h outer_service_tag;
    tag_h inner_service_tag;
}
