"""The entries of one circuit or pseudowire, whatever kind of service it is in."""

import struct
from typing import NamedTuple

from controller.compiler import pipeline as p4
from controller.compiler.egress import GROUP_ADDRESSED, compile_egress
from controller.compiler.program import Action, Program
from controller.config.service_model import AttachmentCircuit
from controller.services.model import OWN_LABEL_SPACE, Pseudowire


class Admission(NamedTuple):
    """What ingress is told about a logical port's frames."""

    vsi: int
    logical_port: int
    horizon: int = 0
    flood_group: int = 0  # none makes it point-to-point
    qualified: int = 0


def compile_circuit(circuit: AttachmentCircuit, admission: Admission, largest: int) -> Program:
    tags, depth = circuit.tags, len(circuit.tags)
    vsi, logical_port, horizon = admission[:3]
    pushed = () if circuit.keeps_tag else tags
    push = p4.TO_CIRCUIT[len(pushed)](*([circuit.tpid, *pushed] if pushed else []))
    entries = compile_egress(vsi, logical_port, circuit.port, horizon, largest, push)
    receive = p4.FROM_CIRCUIT[depth]
    if circuit.keeps_tag:
        receive = p4.FROM_CIRCUIT_KEEPING_TAG
        permit = p4.PERMIT_VLAN(horizon, largest, circuit.tpid, *tags)
        entries[p4.MEMBERSHIP(vsi, logical_port)] = permit
    entries[p4.CIRCUITS[depth](circuit.port, *tags)] = receive(*admission)
    return entries


def compile_pseudowire(pseudowire: Pseudowire, admission: Admission, vlan: int = 0) -> Program:
    """`vlan` is for the tag that it carries in tagged mode."""
    entries = compile_sending(pseudowire, admission, vlan)
    if (cookies := pseudowire.options.l2tp) and (ends := pseudowire.path.next_hop.l2tp):
        key = int(ends.destination), int(ends.source), pseudowire.in_label
        entries[p4.L2TP_SESSION(*key, int.from_bytes(cookies.expected))] = p4.FROM_L2TP(*admission)
        return entries
    # Our own AS may always send on it, as the way back need not be the way out.
    for space in (OWN_LABEL_SPACE, pseudowire.path.label_space):
        entries[p4.LABEL(space, pseudowire.in_label)] = receive_from(pseudowire, admission)
    return entries


def compile_sending(pseudowire: Pseudowire, admission: Admission, vlan: int = 0) -> Program:
    path, options, label = pseudowire.path, pseudowire.options, pseudowire.out_label
    if options.l2tp:
        ends = path.id, options.header_bytes
        push = p4.TO_TAGGED_L2TP(*ends, vlan) if options.tagged else p4.TO_L2TP(*ends)
    elif options.tagged:
        push = p4.TO_TAGGED_PSEUDOWIRE[options.control_word](
            label, path.id, options.requested_vlan or vlan
        )
    else:
        push = p4.TO_PSEUDOWIRE[options.control_word](label, path.id, int(options.sends_flow_label))
    vsi, logical_port, horizon = admission[:3]
    horizon |= GROUP_ADDRESSED * pseudowire.flooded_for
    largest = path.largest_frame(options)
    entries = compile_egress(vsi, logical_port, path.core_port.port, horizon, largest, push)
    if options.l2tp:
        words = [word for (word,) in struct.iter_unpack("!I", options.l2tp.after_session_id)]
        entries[p4.L2TP_HEADER(logical_port)] = p4.PUSH_L2TP[len(words)](label, *words)
    if pseudowire.vlans:
        entries[p4.SPANNED_PORT(logical_port)] = p4.IN_SPAN()
        entries |= {p4.VLAN_SPAN(logical_port, n): p4.IN_SPAN() for n in sorted(pseudowire.vlans)}
    return entries


def receive_from(pseudowire: Pseudowire, admission: Admission) -> Action:
    options = pseudowire.options
    if options.bare_ip:
        return p4.FROM_IP_PSEUDOWIRE(*admission[:2], int(options.control_word))
    return p4.FROM_PSEUDOWIRE[options.control_word](*admission, int(options.expects_flow_label))
