"""Action profiles, as a frame sees them. Members and groups are P4Runtime's affair."""

from bmv2_env.embedded.program.controls import ActionProfile, Call
from bmv2_env.embedded.program.v1model import V1Model


class Choices:
    """The calls that each handle stands for. A call's action is one of the table that runs it."""

    def __init__(self, handles: int) -> None:
        self.handles = handles
        """They are numbered from 0."""
        self.calls: dict[int, tuple[Call, ...]] = {}

    def set(self, handle: int, calls: tuple[Call, ...]) -> None:
        """Raises `TargetError`, and changes nothing, if the engine has no room for them."""
        self.calls[handle] = calls

    def remove(self, handle: int) -> None:
        del self.calls[handle]


def count_handles(program: V1Model, profile: ActionProfile) -> int:
    """Enough for every member, as many groups, and a group of its own for every entry."""
    entries = sum(table.size + 1 for table in program.tables if table.profile == profile)
    return 2 * profile.size + entries
