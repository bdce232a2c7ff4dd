"""What a table entry can point at in an action profile, and the numbers that stand for those."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

from finsy.proto import p4r

from bmv2_env.embedded.errors import TargetError
from bmv2_env.embedded.program.controls import Call
from bmv2_env.embedded.state.profiles import Choices


@dataclass(slots=True, eq=False)
class Target:
    """A member, a group or an action set."""

    handle: int
    reference: p4r.TableAction
    """How an entry names it."""
    entries: int = 0
    """How many do."""


class Handles:
    def __init__(self, choices: Choices) -> None:
        self._choices = choices
        self.targets: dict[int, Target] = {}
        # A handle is used again as late as can be, since a frame on its way may still hold it.
        self._never_used = 0
        self._freed: deque[int] = deque()

    def add(self, reference: p4r.TableAction, calls: tuple[Call, ...]) -> Target:
        fresh = self._never_used < self._choices.handles
        if not (fresh or self._freed):
            raise TargetError("the action profile is full")
        handle = self._never_used if fresh else self._freed[0]
        self._choices.set(handle, calls)
        if fresh:
            self._never_used += 1
        else:
            self._freed.popleft()
        target = self.targets[handle] = Target(handle, reference)
        return target

    def calls(self, target: Target) -> tuple[Call, ...]:
        return self._choices.calls[target.handle]

    def change(self, changes: Mapping[Target, tuple[Call, ...]]) -> None:
        """Makes all of them or, if the engine has no room for one, none."""
        undo = []
        try:
            for target, calls in changes.items():
                before = self.calls(target)
                self._choices.set(target.handle, calls)
                undo.append((target.handle, before))
        except TargetError:
            for handle, before in reversed(undo):
                self._choices.set(handle, before)
            raise

    def remove(self, target: Target) -> None:
        self._choices.remove(target.handle)
        del self.targets[target.handle]
        self._freed.append(target.handle)
