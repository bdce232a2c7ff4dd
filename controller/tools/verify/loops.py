"""Spokes that close a ring of bridges. No PE runs a spanning tree, so nothing would break it."""

from collections.abc import Iterator

from controller.tools.verify.findings import Check, Complaint, Place
from controller.tools.verify.groups import Groups


class Bridges:
    """The VSIs and the pseudowires between them. Split horizon makes a mesh act as one bridge."""

    def __init__(self) -> None:
        self._joined: Groups[Place] = Groups()
        self._spokes: dict[frozenset[Place], tuple[Place, Place]] = {}

    def add_mesh(self, one: Place, other: Place) -> None:
        self._joined.join(one.service_place, other.service_place)

    def add_spoke(self, one: Place, other: Place) -> None:
        self._spokes.setdefault(frozenset((one, other)), (one, other))

    def complaints(self) -> Iterator[Complaint]:
        for here, there in self._spokes.values():
            one, other = here.service_place, there.service_place
            if self._joined.together(one, other):
                cause = "this spoke joins bridges that are joined already, which makes a loop"
                yield Complaint(Check.LOOP, here, cause, there)
            self._joined.join(one, other)
