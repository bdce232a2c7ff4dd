"""Tells when the changes made so far have been written and announced, though more keep coming."""

from controller.edge.edge import Edge

STAGES = 3  # one change leads to another, as a tunnel's does to its services'
TURNS = 3  # one may be under way, one takes the change in, and the next waits for its writes


class Checkpoint:
    """Follows the owners that are unsettled now, each until it is seen at rest or has moved on."""

    def __init__(self, edge: Edge) -> None:
        self._edge, self._stages = edge, STAGES
        self._awaited: list[tuple[str, int]] = []

    @property
    def is_reached(self) -> bool:
        edge, counts = self._edge, self._edge.turns.counts
        while self._awaited or self._stages:
            if not self._awaited:
                self._stages -= 1
                self._awaited = [(each, counts[each] + TURNS) for each in edge.unsettled_owners()]
                continue
            owner, turns = self._awaited[-1]
            if counts[owner] < turns and edge.is_unsettled(owner):
                return False
            self._awaited.pop()
        return True
