"""Pseudowires as rows: their ends, labels and state, and why they are down."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple
from xml.etree.ElementTree import Element

from controller.tools.graph.canvas import COLUMN, LINE, Point, Text, write
from controller.tools.graph.cards import DOWN, UP
from controller.tools.graph.model import End, Wire

WIDEST_REASON = 88  # characters
MOST_REASON_LINES = 4
_HEADINGS = ("", "END A", "END B", "LABEL A→B", "LABEL B→A", "STATE")


class Table(NamedTuple):
    element: Element
    width: float
    height: float


def draw_table(wires: Sequence[Wire]) -> Table:
    """Those that are down come first, and are numbered."""
    rows = [[Text(each, "dim") for each in _HEADINGS]]
    rows += [_cells(number, wire) for number, wire in enumerate(wires, 1)]
    widths = [max(cell.width for cell in column) + 2 * COLUMN for column in zip(*rows, strict=True)]
    lefts = [0, *accumulate(widths)]
    element, width, y = Element("g"), lefts[-1] - 2 * COLUMN, 0
    for cells, reasons in zip(rows, [(), *map(_reason_lines, wires)], strict=True):
        y += LINE
        for left, cell in zip(lefts, cells, strict=False):
            if cell.content:
                write(element, Point(left, y), cell)
        for reason in reasons:
            y += LINE
            write(element, Point(lefts[1] + 2 * COLUMN, y), reason)
            width = max(width, lefts[1] + 2 * COLUMN + reason.width)
    return Table(element, width, y)


def summary_of(wires: Sequence[Wire]) -> str:
    if len(wires) > 1:
        return f"{sum(wire.is_up for wire in wires)} of {len(wires)} pseudowires up"
    (wire,) = wires
    return f"{_name(wire.one)} to {_name(wire.other)}: {'; '.join(_reasons(wire)) or 'up'}"


def _cells(number: int, wire: Wire) -> list[Text]:
    mark = Text(UP, "up") if wire.is_up else Text(f"{DOWN} #{number}", "down")
    labels = (" then ".join(map(str, wire.labels_to(end))) or "-" for end in (wire.other, wire.one))
    state = Text(_state(wire), mark.style)
    return [mark, *(Text(_name(end)) for end in wire), *map(Text, labels), state]


def _name(end: End) -> str:
    return end.pe if end.site is None or end.site == end.pe else f"{end.pe} site {end.site}"


def _state(wire: Wire) -> str:
    states = ["down" if end.fault else "up" for end in wire if end.asked]
    state = states[0] if len(set(states)) == 1 else f"{states[0]} at A, {states[1]} at B"
    notes = {"spoke": wire.is_spoke, "stale": any(end.value("stale") for end in wire)}
    return ", ".join([state, *(note for note, applies in notes.items() if applies)])


def _reasons(wire: Wire) -> list[str]:
    if wire.one.fault and wire.one.fault == wire.other.fault:
        return [f"both ends: {wire.one.fault}"]
    return [f"{end.pe}: {end.fault}" for end in wire if end.fault]


def _reason_lines(wire: Wire) -> Iterator[Text]:
    for reason in _reasons(wire):
        lines = textwrap.wrap(reason, WIDEST_REASON, max_lines=MOST_REASON_LINES, placeholder="…")
        yield from (Text(line, "down") for line in lines)
