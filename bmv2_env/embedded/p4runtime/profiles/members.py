"""The members of an action profile, in the order in which bmv2 would choose among them.

bmv2 keeps a copy of a member for each unit of its greatest weight in any group. A new copy takes
the lowest free slot, and a hash picks among a group's copies by the order of their slots.
"""

import heapq
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from finsy.proto import p4r
from grpc import StatusCode

from bmv2_env.embedded.errors import StatusError, TargetError
from bmv2_env.embedded.p4runtime.actions import CallCodec
from bmv2_env.embedded.p4runtime.profiles.handles import Handles, Target
from bmv2_env.embedded.program.controls import Call


@dataclass(slots=True, eq=False)
class Member:
    id: int
    call: Call
    target: Target
    slots: list[int] = field(default_factory=list)
    groups: set[int] = field(default_factory=set)
    weights: Counter[int] = field(default_factory=Counter)
    """How many groups give it each weight."""


class Members:
    def __init__(self, handles: Handles, codec: CallCodec) -> None:
        self._handles = handles
        self._codec = codec
        self.by_id: dict[int, Member] = {}
        self._slots_made = 0
        self._free_slots: list[int] = []

    def existing(self, number: int) -> Member:
        if number not in self.by_id:
            raise StatusError(StatusCode.NOT_FOUND, f"there is no member {number}")
        return self.by_id[number]

    def insert(self, number: int, call: Call) -> None:
        if number in self.by_id:
            raise StatusError(StatusCode.ALREADY_EXISTS, f"member {number} exists")
        target = self._handles.add(p4r.TableAction(action_profile_member_id=number), (call,))
        member = self.by_id[number] = Member(number, call, target)
        self.grow(member, 1)

    def delete(self, number: int) -> None:
        member = self.existing(number)
        if member.groups or member.target.entries:
            raise TargetError(f"member {number} is in use")
        self._handles.remove(member.target)
        heapq.heappush(self._free_slots, *member.slots)
        del self.by_id[number]

    def grow(self, member: Member, copies: int) -> None:
        while len(member.slots) < copies:
            if self._free_slots:
                member.slots.append(heapq.heappop(self._free_slots))
            else:
                member.slots.append(self._slots_made)
                self._slots_made += 1

    def trim(self, member: Member) -> None:
        """Frees the copies that no group needs."""
        member.weights = +member.weights  # drops the counts of 0
        needed = max(member.weights, default=1)
        while len(member.slots) > needed:
            heapq.heappush(self._free_slots, member.slots.pop())

    def read(self, number: int) -> Iterator[p4r.ActionProfileMember]:
        """As in bmv2, the wildcard shows every copy."""
        if number:
            found = [self.by_id[number]] if number in self.by_id else []
        else:
            found = [member for member in self.by_id.values() for _ in member.slots]
        for member in found:
            message = p4r.ActionProfileMember(member_id=member.id)
            self._codec.encode(member.call, message.action)
            yield message
