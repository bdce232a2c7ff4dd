"""The members of one service that the switch has refused."""

from collections.abc import Container

FIRST_WAIT, LONGEST_WAIT = 1.0, 16.0


class Refusals:
    """A refused member is left out whole, since half a pseudowire is a one-way link.

    They are tried again one at a time, so that each gets in as soon as there is room for it.
    """

    def __init__(self) -> None:
        self.reasons: dict[str, str] = {}  # by member name, next to be tried first
        self.on_trial: str | None = None
        self._wait = FIRST_WAIT
        self._next_trial = 0.0

    def exclusion(self, name: str) -> str | None:
        """Why the member is left out. The one on trial is not."""
        return None if name == self.on_trial else self.fault(name)

    def fault(self, name: str) -> str | None:
        return f"refused by the switch: {self.reasons[name]}" if name in self.reasons else None

    def add(self, name: str, reason: str, now: float) -> None:
        if name == self.on_trial:
            self.on_trial = None
            self._wait = min(2 * self._wait, LONGEST_WAIT)
        self.reasons.pop(name, None)
        self.reasons[name] = reason
        self._next_trial = now + self._wait

    def start_trial(self, now: float) -> bool:
        if self.on_trial or not self.reasons or now < self._next_trial:
            return False
        self.on_trial = next(iter(self.reasons))
        return True

    def pass_trial(self) -> None:
        if self.on_trial:
            del self.reasons[self.on_trial]
        self.on_trial = None
        self._wait = FIRST_WAIT

    def keep_only(self, names: Container[str]) -> None:
        self.reasons = {name: reason for name, reason in self.reasons.items() if name in names}
        if self.on_trial not in self.reasons:
            self.on_trial = None
