"""The pipeline's tables and actions, by their P4Info names. The link checks them at start-up."""

from enum import IntEnum

from controller.compiler.program import ActionType, Table, Tier

_ADMISSION = ("vsi", "logical_port", "horizon", "flood_group", "qualified")
_MEMBER = ("vsi", "logical_port")
_ADDRESSES = ("source", "destination")

CORE_PORT = Table("core_port", ("port",), Tier.ADMISSION)
FROM_CORE = ActionType("from_core")

CORE_ADDRESS = Table("core_address", ("port", "mac"), Tier.ADMISSION)
ACCEPT_ADDRESS = ActionType("accept_address")

# By the number of service tags.
CIRCUITS = (
    Table("port_circuit", ("port",), Tier.ADMISSION),
    Table("vlan_circuit", ("port", "vlan"), Tier.ADMISSION),
    Table("qinq_circuit", ("port", "vlan", "inner_vlan"), Tier.ADMISSION),
)
FROM_CIRCUIT = (
    ActionType("from_port_circuit", _ADMISSION),
    ActionType("from_vlan_circuit", _ADMISSION),
    ActionType("from_qinq_circuit", _ADMISSION),
)

LOCAL_LABELS = tuple(
    Table(f"local_label_{depth}", ("label",), Tier.ADMISSION) for depth in range(3)
)
POP_LOCAL = ActionType("pop_local")

LABEL = Table("label", ("label",), Tier.ADMISSION)
# By whether there is a control word.
FROM_PSEUDOWIRE = (
    ActionType("from_pseudowire", (*_ADMISSION, "flow_label")),
    ActionType("from_pseudowire_with_control_word", (*_ADMISSION, "flow_label")),
)
SWAP = ActionType("swap", ("label", "logical_port"))
POP = ActionType("pop", ("logical_port",))

SOURCE_MAC = Table("source_mac", ("vsi", "vlan", "mac", "logical_port"), Tier.MAC, modifiable=True)
KNOWN_SOURCE = ActionType("known_source")

DESTINATION_MAC = Table("destination_mac", ("vsi", "vlan", "mac"), Tier.MAC, modifiable=True)
TO_LOGICAL_PORT = ActionType("to_logical_port", ("logical_port",))

OUTPUT_PORT = Table("output_port", ("logical_port",), Tier.EGRESS)
TO_PORT = ActionType("to_port", ("port",))

MEMBERSHIP = Table("membership", _MEMBER, Tier.EGRESS, modifiable=True)
PERMIT = ActionType("permit", ("horizon", "max_bytes"))

ENCAPSULATION = Table("encapsulation", _MEMBER, Tier.EGRESS)
TO_CIRCUIT = (
    ActionType("to_port_circuit"),
    ActionType("to_vlan_circuit", ("tpid", "vlan")),
    ActionType("to_qinq_circuit", ("tpid", "vlan", "inner_vlan")),
)
TO_PSEUDOWIRE = (
    ActionType("to_pseudowire", ("label", "tunnel", "flow_label")),
    ActionType("to_pseudowire_with_control_word", ("label", "tunnel", "flow_label")),
)
TO_TAGGED_PSEUDOWIRE = (
    ActionType("to_tagged_pseudowire", ("label", "tunnel", "vlan")),
    ActionType("to_tagged_pseudowire_with_control_word", ("label", "tunnel", "vlan")),
)
TO_NEIGHBOR = ActionType("to_neighbor", ("tunnel",))

TUNNEL = Table("tunnel", ("tunnel",), Tier.TUNNEL, modifiable=True)
# By the number of labels.
PUSH = (
    ActionType("push_0_labels", _ADDRESSES),
    ActionType("push_1_label", (*_ADDRESSES, "label_0")),
    ActionType("push_2_labels", (*_ADDRESSES, "label_0", "label_1")),
    ActionType("push_3_labels", (*_ADDRESSES, "label_0", "label_1", "label_2")),
)

CROSS_CONNECT = Table("cross_connect", _MEMBER, Tier.EGRESS)
CONNECT = ActionType("connect", ("logical_port", "untag"))

STORM_CONTROL = Table("storm_control", ("logical_port",), Tier.EGRESS)
POLICE = ActionType("police", ("index",))

SEQUENCE_CHECK = Table("sequence_check", ("logical_port",), Tier.EGRESS)
CHECK_SEQUENCE = ActionType("check_sequence", ("sequencer",))

SEQUENCE_STAMP = Table("sequence_stamp", ("logical_port",), Tier.EGRESS)
STAMP_SEQUENCE = ActionType("stamp_sequence", ("sequencer",))

# Not a P4 table: the cells of a meter, in frames per second and frames.
FLOOD_METER = Table("flood_meter", ("index",), Tier.TUNNEL, write_only=True)
LIMIT = ActionType("limit", ("rate", "burst"))

# Not a P4 table: the multicast groups of the replication engine.
FLOOD_GROUP = Table("flood_group", ("id",), Tier.FLOOD, modifiable=True)

ACTIONS: dict[Table, tuple[ActionType, ...]] = {
    CORE_PORT: (FROM_CORE,),
    CORE_ADDRESS: (ACCEPT_ADDRESS,),
    **{table: (action,) for table, action in zip(CIRCUITS, FROM_CIRCUIT, strict=True)},
    **dict.fromkeys(LOCAL_LABELS, (POP_LOCAL,)),
    LABEL: (*FROM_PSEUDOWIRE, SWAP, POP),
    SOURCE_MAC: (KNOWN_SOURCE,),
    DESTINATION_MAC: (TO_LOGICAL_PORT,),
    OUTPUT_PORT: (TO_PORT,),
    MEMBERSHIP: (PERMIT,),
    ENCAPSULATION: (*TO_CIRCUIT, *TO_PSEUDOWIRE, *TO_TAGGED_PSEUDOWIRE, TO_NEIGHBOR),
    TUNNEL: PUSH,
    CROSS_CONNECT: (CONNECT,),
    STORM_CONTROL: (POLICE,),
    SEQUENCE_CHECK: (CHECK_SEQUENCE,),
    SEQUENCE_STAMP: (STAMP_SEQUENCE,),
}

NEW_SOURCE_DIGEST = "new_source"  # its fields are SOURCE_MAC's key
DROP_COUNTERS = ("ingress_drops", "egress_drops")


class DropCause(IntEnum):
    """The index into each of DROP_COUNTERS."""

    TRUNCATED = 1
    NO_CIRCUIT = 2
    NOT_FOR_US = 3
    NOT_MPLS = 4
    UNKNOWN_LABEL = 5
    BAD_LABEL_STACK = 6
    TTL_EXPIRED = 7
    BAD_CONTROL_WORD = 8
    BAD_SOURCE = 9
    PAUSE = 10
    NO_EGRESS = 11
    SAME_PORT = 12
    SPLIT_HORIZON = 13
    TOO_LARGE = 14
    STORM = 15
    OUT_OF_ORDER = 16
    UNTAGGED = 17
