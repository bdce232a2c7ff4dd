"""Compiles the joining of two pseudowire segments."""

from typing import NamedTuple

from controller.compiler import pipeline as p4
from controller.compiler.core import compile_neighbor, slots_of, switch_label
from controller.compiler.member import CompiledMember
from controller.services.model import OWN_LABEL_SPACE, Neighbor


class Segment(NamedTuple):
    in_label: int
    out_label: int
    neighbor: Neighbor


def compile_splice(one: Segment, other: Segment) -> CompiledMember:
    entries = {
        p4.LABEL(space, source.in_label): switch_label(onward.out_label, onward.neighbor)
        for source, onward in ((one, other), (other, one))
        for space in (OWN_LABEL_SPACE, source.neighbor.path.label_space)
    }
    ways = (each.neighbor for each in (one, other))
    rests_on = (slot for way in ways for slot in (*slots_of(way.path), *compile_neighbor(way)))
    return CompiledMember(dict(entries), tuple(rests_on))
