"""Compiles what all services share: core ports, tunnels and transit labels."""

from controller.compiler import pipeline as p4
from controller.compiler.egress import NO_HORIZON, compile_egress
from controller.compiler.program import Program
from controller.services.core import Core

TRANSIT_VSI = 0


def compile_termination(core: Core) -> Program:
    """What a labelled frame needs before its pseudowire or transit label is looked up."""
    program: Program = {}
    for port in core.ports.values():
        program[p4.CORE_PORT(port.port)] = p4.FROM_CORE()
        program[p4.CORE_ADDRESS(port.port, port.mac)] = p4.ACCEPT_ADDRESS()
    for table in p4.LOCAL_LABELS:
        program |= {table(label): p4.POP_LOCAL() for label in sorted(core.local_labels)}
    return program


def compile_core(core: Core) -> Program:
    program = compile_termination(core)
    for path in core.paths:
        labels = path.next_hop.labels
        push = p4.PUSH[len(labels)]
        program[p4.TUNNEL(path.id)] = push(path.core_port.mac, path.next_hop.mac, *labels)
    for transit, neighbor in core.transit.items():
        logical_port, path = neighbor.logical_port, neighbor.path
        program |= compile_egress(
            TRANSIT_VSI,
            logical_port,
            path.core_port.port,
            NO_HORIZON,
            path.room,
            p4.TO_NEIGHBOR(path.id),
        )
        program[p4.LABEL(transit.label)] = (
            p4.POP(logical_port) if transit.swap is None else p4.SWAP(transit.swap, logical_port)
        )
    return program
