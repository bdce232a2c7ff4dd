"""The entries of one circuit or pseudowire, whatever kind of service it is in."""

from typing import NamedTuple

from controller.compiler import pipeline as p4
from controller.compiler.egress import compile_egress
from controller.compiler.program import Program
from controller.config.model import Circuit
from controller.services.model import FRAMING_BYTES, Pseudowire


class Admission(NamedTuple):
    """What ingress is told about a logical port's frames."""

    vsi: int
    logical_port: int
    horizon: int = 0
    flood_group: int = 0  # none makes it point-to-point
    qualified: int = 0


def compile_circuit(circuit: Circuit, admission: Admission, mtu: int) -> Program:
    tags, depth = circuit.tags, len(circuit.tags)
    push = p4.TO_CIRCUIT[depth](*([circuit.tpid, *tags] if tags else []))
    vsi, logical_port, horizon = admission[:3]
    entries = compile_egress(vsi, logical_port, circuit.port, horizon, mtu + FRAMING_BYTES, push)
    entries[p4.CIRCUITS[depth](circuit.port, *tags)] = p4.FROM_CIRCUIT[depth](*admission)
    return entries


def compile_pseudowire(pseudowire: Pseudowire, admission: Admission, vlan: int = 0) -> Program:
    """`vlan` is for the tag that it carries in tagged mode."""
    path, options, label = pseudowire.path, pseudowire.options, pseudowire.out_label
    if options.tagged:
        push = p4.TO_TAGGED_PSEUDOWIRE[options.control_word](label, path.id, vlan)
    else:
        push = p4.TO_PSEUDOWIRE[options.control_word](label, path.id, int(options.sends_flow_label))
    vsi, logical_port, horizon = admission[:3]
    largest = path.largest_frame(options)
    entries = compile_egress(vsi, logical_port, path.core_port.port, horizon, largest, push)
    receive = p4.FROM_PSEUDOWIRE[options.control_word]
    entries[p4.LABEL(pseudowire.in_label)] = receive(*admission, int(options.expects_flow_label))
    return entries
