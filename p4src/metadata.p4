// What the controls tell each other, and the shells.

typedef bit<9> port_t;
typedef bit<16> vsi_t;           // 0 is transit traffic
typedef bit<16> logical_port_t;  // a circuit, pseudowire or transit neighbour; 0 is none
typedef bit<8> horizon_t;        // a bit for each group; ports that share one never reach each other
typedef bit<16> flood_group_t;
typedef bit<16> tunnel_t;        // 0 is none
typedef bit<16> meter_t;
typedef bit<16> sequencer_t;

// A register cell.
struct pair_t {
    bit<16> first;
    bit<16> second;
}

// The index into ingress_drops and egress_drops.
enum bit<8> drop_cause_t {
    NONE = 0,
    TRUNCATED = 1,
    NO_CIRCUIT = 2,
    NOT_FOR_US = 3,
    NOT_MPLS = 4,
    UNKNOWN_LABEL = 5,
    BAD_LABEL_STACK = 6,
    TTL_EXPIRED = 7,
    BAD_CONTROL_WORD = 8,
    BAD_SOURCE = 9,
    PAUSE = 10,
    NO_EGRESS = 11,
    SAME_PORT = 12,
    SPLIT_HORIZON = 13,
    TOO_LARGE = 14,
    STORM = 15,
    OUT_OF_ORDER = 16,
    UNTAGGED = 17
}

// All that egress knows of ingress.
struct verdict_t {
    vsi_t vsi;
    logical_port_t source;
    logical_port_t destination;  // 0 for a flood, where each replica's id names its own
    bit<16> bytes_removed;       // for a target whose egress knows only the received length
    horizon_t horizon;
    bit<4> priority;  // for the service tag that egress pushes
    bit<3> traffic_class;
}

struct ingress_t {
    verdict_t verdict;
    bit<8> labels;  // down to the bottom of the stack, from label_0
    bool has_flow_label;
    bit<16> sequence;
    bit<4> tag_priority;  // of a single service tag that came off
    bool qualified;
    vlan_t vlan;  // the customer's under qualified learning, else 0
    flood_group_t flood_group;  // 0 makes the frame point-to-point
    port_t egress_port;
    bool learn;
    drop_cause_t drop_cause;
}

// The digest of a source address that is new, or new on this logical port.
@name(".new_source")
struct new_source_t {
    vsi_t vsi;
    vlan_t vlan;
    mac_t mac;
    logical_port_t logical_port;
}
