"""The members of one service that the switch has refused."""

from collections.abc import Iterable

from controller.model.faults import Code, Fault
from controller.model.keys import EndKey

FIRST_WAIT, LONGEST_WAIT = 1.0, 16.0


class Refusals:
    """Leaves a refused member out whole, since half a pseudowire is a one-way link.

    They are tried again one at a time, so that each gets in as soon as there is room for it.
    """

    def __init__(self) -> None:
        self.faults: dict[EndKey, Fault] = {}  # the next to be tried comes first
        self.on_trial: EndKey | None = None
        self._wait = FIRST_WAIT
        self._next_trial = 0.0

    def exclusion(self, key: EndKey) -> Fault | None:
        """Why the member is left out. The one on trial is not."""
        return self.faults.get(key) if self.faults and key != self.on_trial else None

    def add(self, key: EndKey, error: str, now: float) -> None:
        if key == self.on_trial:
            self.on_trial = None
            self._wait = min(2 * self._wait, LONGEST_WAIT)
        self.faults.pop(key, None)
        self.faults[key] = Code.REFUSED_BY_SWITCH(error)
        self._next_trial = now + self._wait

    def start_trial(self, now: float) -> bool:
        if self.on_trial or not self.faults or now < self._next_trial:
            return False
        self.on_trial = next(iter(self.faults))
        return True

    def pass_trial(self) -> None:
        if self.on_trial:
            del self.faults[self.on_trial]
        self.on_trial = None
        self._wait = FIRST_WAIT

    def keep_only(self, keys: Iterable[EndKey]) -> None:
        if self.faults:
            wanted = set(keys)
            self.faults = {key: fault for key, fault in self.faults.items() if key in wanted}
        if self.on_trial not in self.faults:
            self.on_trial = None
