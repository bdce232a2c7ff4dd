"""Compiles label switching for relayed routes, and a PE's flooding for its u-PEs."""

from collections.abc import Mapping
from typing import NamedTuple

from bgp import IMPLICIT_NULL
from controller.compiler import pipeline as p4
from controller.compiler.core import switch_label
from controller.compiler.egress import tunnel_replicas
from controller.compiler.ports import Admission, compile_sending, receive_from
from controller.compiler.program import Program
from controller.compiler.vsi import flood_groups
from controller.model.paths import Neighbor, Path
from controller.model.pseudowire import Pseudowire
from controller.model.routes import RelayedLabels


class Leg(NamedTuple):
    """A remote site's pseudowire to one u-PE, as it passes through the u-PE's PE."""

    pseudowire: Pseudowire
    path: Path
    label_spaces: frozenset[int]  # in which its incoming label is accepted


def compile_swaps(relayed: RelayedLabels, base: int, neighbor: Neighbor) -> Program:
    """The swaps from each of our labels, `base` on, to the next hop's."""
    pops = relayed.base == IMPLICIT_NULL
    return {
        p4.LABEL(space, base + index): switch_label(
            None if pops else relayed.base + index, neighbor
        )
        for space in sorted(relayed.label_spaces)
        for index in range(relayed.size)
    }


def compile_fan_out(vsi: int, legs: Mapping[int, Leg]) -> Program:
    """One remote site's pseudowires to several u-PEs, by logical port.

    A broadcast on any of them leaves by all. The entries take the place of the labels' swaps.
    """
    group, _ = flood_groups(vsi)
    replicas = (each for port, leg in legs.items() for each in tunnel_replicas(port, leg.path))
    program: Program = {group: frozenset(replicas)}
    for port, (pseudowire, path, spaces) in legs.items():
        admission = Admission(vsi, port)
        program |= compile_sending(pseudowire, path, admission)
        program[p4.CROSS_CONNECT(vsi, port)] = p4.FAN_OUT(*group.key)
        label, receive = pseudowire.labels[0], receive_from(pseudowire, admission)
        program |= {p4.LABEL(space, label): receive for space in spaces}
    return program
