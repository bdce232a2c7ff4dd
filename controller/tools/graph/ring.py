"""Puts PEs on a circle with their boxes outside it, so that no line crosses a box."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from controller.tools.graph.canvas import Box, Point

GAP = 12
STEP = 10


class Seat(NamedTuple):
    point: Point  # where its pseudowires end
    box: Box


def arrange(sizes: Sequence[tuple[float, float]], radius: float) -> list[Seat]:
    """On the smallest circle from `radius` up on which the boxes do not touch."""
    while True:
        seats = [_seat(n, len(sizes), radius, *size) for n, size in enumerate(sizes)]
        if not any(one.box.overlaps(other.box, GAP) for one, other in combinations(seats, 2)):
            return seats
        radius += STEP


def _seat(number: int, count: int, radius: float, width: float, height: float) -> Seat:
    # An odd number has its first at the top; an even one has the first two level with each other.
    angle = math.tau * ((number - (0 if count % 2 else 0.5)) / count - 0.25)
    across, down = (round(each, 6) for each in (math.cos(angle), math.sin(angle)))
    point = Point(radius * across, radius * down)
    left, top = point.x - width * _share(across), point.y - height * _share(down)
    return Seat(point, Box(left, top, width, height))


def _share(direction: float) -> float:
    """Of a box, that lies before its point."""
    return 0.5 if direction == 0 else float(direction < 0)
