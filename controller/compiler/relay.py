"""Compiles label switching for relayed routes, and a PE's flooding for its u-PEs."""

from collections.abc import Iterable, Mapping

from bgp import IMPLICIT_NULL
from controller.compiler import pipeline as p4
from controller.compiler.core import switch_label
from controller.compiler.ports import Admission, compile_sending, receive_from
from controller.compiler.program import Program, Replica
from controller.compiler.vsi import flood_groups
from controller.services.model import Neighbor, Pseudowire
from controller.services.relays import Crossing


def compile_swaps(crossing: Crossing, base: int, neighbor: Neighbor) -> Program:
    """From each of our labels, `base` on, to the next hop's."""
    pops = crossing.base == IMPLICIT_NULL
    return {
        p4.LABEL(space, base + index): switch_label(
            None if pops else crossing.base + index, neighbor
        )
        for space in sorted(crossing.label_spaces)
        for index in range(crossing.size)
    }


def compile_fan_out(vsi: int, legs: Mapping[int, tuple[Pseudowire, Iterable[int]]]) -> Program:
    """One remote site's pseudowires to several u-PEs: by logical port, with their label spaces.

    A broadcast on any of them leaves by all. The entries take the place of the labels' swaps.
    """
    group, _ = flood_groups(vsi)
    replicas = (Replica(wire.path.core_port.port, port) for port, (wire, _) in legs.items())
    program: Program = {group: frozenset(replicas)}
    for port, (wire, spaces) in legs.items():
        admission = Admission(vsi, port)
        program |= compile_sending(wire, admission)
        program[p4.CROSS_CONNECT(vsi, port)] = p4.FAN_OUT(*group.key)
        program |= {p4.LABEL(n, wire.in_label): receive_from(wire, admission) for n in spaces}
    return program
