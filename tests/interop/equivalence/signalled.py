"""Entries that only a running controller has, since LDP, L2TP or the host lead to them."""

from ipaddress import IPv4Address

from bmv2_env.launch import CPU_PORT
from controller.compiler import pipeline as p4
from controller.compiler.core import TRANSIT_VSI
from controller.compiler.egress import NO_HORIZON
from tests.unit.embedded.client import group_entry, insert, meter_entry, modify, table_entry

MIRRORED_PORT = 2  # the other core port still answers ARP itself
HOST_BURST = 40
L2TP_PORT, CIRCUIT_PORT, LARGEST = 1, 5, 1540
BRIDGE_VLAN, LINE_VLAN = 60, 61
OURS, THEIRS = (int(IPv4Address(f"198.51.100.{n}")) for n in (1, 8))
MACS = 0x02_00_00_01_00_01, 0x02_00_00_09_00_01
# Clear of the ids that the compiler gives out.
TUNNEL, FIRST_VSI, FIRST_LOGICAL_PORT, FLOOD_GROUP = 900, 900, 900, 1900
IP_LABEL, MESH = 2004, 1


class Entries:
    def __init__(self, p4info):
        self.updates = []
        self._p4info = p4info

    def add(self, table, key, action, *arguments):
        key = dict(zip(table.keys, key, strict=True))
        self.updates.append(insert(table_entry(self._p4info, table.name, key, action, *arguments)))

    def way_out(self, vsi, logical_port, port, horizon, *encapsulation):
        self.add(p4.OUTPUT_PORT, [logical_port], "to_port", port)
        self.add(p4.MEMBERSHIP, [vsi, logical_port], "permit", horizon, LARGEST)
        self.add(p4.ENCAPSULATION, [vsi, logical_port], *encapsulation)

    def circuit(self, vlan, vsi, logical_port, *bridging):
        admission = vsi, logical_port, NO_HORIZON, *bridging
        self.add(p4.CIRCUITS[1], [CIRCUIT_PORT, vlan], "from_vlan_circuit", *admission)
        self.way_out(vsi, logical_port, CIRCUIT_PORT, NO_HORIZON, "to_vlan_circuit", 0x8100, vlan)

    def session(self, words, vsi, logical_port, *bridging):
        """In a bridge, with a flood group; else tagged."""
        key = [THEIRS, OURS, 2**31 + logical_port, 2**63 + logical_port]
        self.add(p4.L2TP_SESSION, key, "from_l2tp", vsi, logical_port, MESH, *bridging)
        header = [0xC0DE0000 + n for n in range(1 + words)]
        self.add(p4.L2TP_HEADER, [logical_port], p4.PUSH_L2TP[words].name, *header)
        size, (flood_group, _) = 4 * len(header), bridging
        push = (
            ("to_l2tp", TUNNEL, size)
            if flood_group
            else ("to_tagged_l2tp", TUNNEL, size + 4, LINE_VLAN)
        )
        self.way_out(vsi, logical_port, L2TP_PORT, MESH, *push)


def signalled_writes(p4info):
    entries = Entries(p4info)
    entries.add(p4.TUNNEL, [TUNNEL], "push_ip_for_l2tp", *MACS, OURS, THEIRS)
    home, *remotes, near, far, neighbor = range(FIRST_LOGICAL_PORT, FIRST_LOGICAL_PORT + 8)

    bridge, qualified = FIRST_VSI, 1
    entries.circuit(BRIDGE_VLAN, bridge, home, FLOOD_GROUP, qualified)
    for words, remote in enumerate(remotes):
        entries.session(words, bridge, remote, FLOOD_GROUP, qualified)
    replicas = (CIRCUIT_PORT, home), *((L2TP_PORT, each) for each in remotes)
    entries.updates.append(insert(group_entry(FLOOD_GROUP, *replicas)))

    line = FIRST_VSI + 1
    entries.circuit(LINE_VLAN, line, near, 0, 0)
    entries.session(2, line, far, 0, 0)
    entries.add(p4.CROSS_CONNECT, [line, near], "connect", far, 0)
    entries.add(p4.CROSS_CONNECT, [line, far], "connect", near, 1)

    entries.add(p4.TUNNEL, [TUNNEL + 1], "push_0_labels", *MACS)
    entries.way_out(TRANSIT_VSI, neighbor, L2TP_PORT, NO_HORIZON, "to_neighbor", TUNNEL + 1)
    entries.add(p4.LABEL, [0, IP_LABEL], "pop_to_ip", neighbor)

    for group in (0, 1):
        entries.add(p4.HOST_PORT, [MIRRORED_PORT, group], "to_host", CPU_PORT, group)
        cell = meter_entry(p4info, "host_meter", group, cburst=HOST_BURST, pburst=HOST_BURST)
        entries.updates.append(modify(cell))
    return entries.updates
