"""Compiles a switched pseudowire: two segments, joined end to end."""

from controller.compiler import pipeline as p4
from controller.compiler.core import compile_neighbor, switch_label
from controller.compiler.member import CompiledMember
from controller.compiler.program import Program
from controller.model.paths import OWN_LABEL_SPACE, Neighbor
from controller.model.pseudowire import Pseudowire

Segment = tuple[Pseudowire, Neighbor]


def compile_splice(one: Segment, other: Segment) -> CompiledMember:
    entries: Program = {
        p4.LABEL(space, source.labels[0]): switch_label(onward.labels[1], way_out)
        for (source, way_in), (onward, way_out) in ((one, other), (other, one))
        for space in (OWN_LABEL_SPACE, way_in.path.label_space)
    }
    ways = one[1], other[1]
    neighbors = tuple(slot for way in ways for slot in compile_neighbor(way))
    return CompiledMember(entries, tuple(way.path.id for way in ways), neighbors=neighbors)
