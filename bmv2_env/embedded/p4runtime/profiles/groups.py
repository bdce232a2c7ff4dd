"""The groups of an action selector."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from finsy.proto import p4r
from grpc import StatusCode

from bmv2_env.embedded.errors import InvalidArgumentError, StatusError, TargetError
from bmv2_env.embedded.p4runtime.profiles.handles import Handles, Target
from bmv2_env.embedded.p4runtime.profiles.members import Member, Members
from bmv2_env.embedded.p4runtime.profiles.weights import check_weights
from bmv2_env.embedded.program.controls import Call


@dataclass(slots=True, eq=False)
class Group:
    id: int
    max_size: int
    target: Target
    weights: Mapping[Member, int] = field(default_factory=dict)
    """In the order of the members' ids."""


class Groups:
    def __init__(self, handles: Handles, members: Members, max_group_size: int) -> None:
        self._handles = handles
        self._members = members
        self._max_group_size = max_group_size
        self.by_id: dict[int, Group] = {}

    def insert(self, message: p4r.ActionProfileGroup) -> None:
        number, max_size = message.group_id, message.max_size
        if max_size < 0 or 0 < self._max_group_size < max_size:
            raise InvalidArgumentError("max_size is negative, or above the P4Info's max_group_size")
        if number in self.by_id:
            raise StatusError(StatusCode.ALREADY_EXISTS, f"group {number} exists")
        target = self._handles.add(p4r.TableAction(action_profile_group_id=number), ())
        group = self.by_id[number] = Group(number, max_size, target)
        # As in bmv2, the group stays, empty, if its members are refused.
        self._fill(group, self._decode(group, message))

    def modify(self, message: p4r.ActionProfileGroup) -> None:
        group = self._existing(message.group_id)
        if message.max_size not in (0, group.max_size):
            raise InvalidArgumentError("a group's max_size cannot change")
        self._fill(group, self._decode(group, message))

    def delete(self, number: int) -> None:
        group = self._existing(number)
        if group.target.entries:
            raise TargetError(f"group {number} is in use")
        self._handles.remove(group.target)
        self._enrol(group, {})
        del self.by_id[number]

    def change_member(self, member: Member, call: Call) -> None:
        """Changes it for the entries that name it, and in each of its groups."""
        before, member.call = member.call, call
        groups = (self.by_id[number] for number in member.groups)
        changes = {group.target: _calls(group.weights) for group in groups}
        try:
            self._handles.change({member.target: (call,)} | changes)
        except TargetError:
            member.call = before
            raise

    def read(self, number: int) -> Iterator[p4r.ActionProfileGroup]:
        found = [self.by_id.get(number)] if number else list(self.by_id.values())
        for group in filter(None, found):
            message = p4r.ActionProfileGroup(group_id=group.id, max_size=group.max_size)
            for member, weight in group.weights.items():
                message.members.add(member_id=member.id, weight=weight)
            yield message

    def _existing(self, number: int) -> Group:
        if number not in self.by_id:
            raise StatusError(StatusCode.NOT_FOUND, f"there is no group {number}")
        return self.by_id[number]

    def _decode(self, group: Group, message: p4r.ActionProfileGroup) -> dict[Member, int]:
        check_weights(message.members, group.max_size or self._max_group_size)
        weights = {}
        for given in message.members:
            member = self._members.existing(given.member_id)
            if member in weights:
                raise InvalidArgumentError(f"member {member.id} is repeated: give it a weight")
            weights[member] = given.weight
        return dict(sorted(weights.items(), key=lambda item: item[0].id))

    def _fill(self, group: Group, weights: Mapping[Member, int]) -> None:
        for member, weight in weights.items():
            self._members.grow(member, weight)
        try:
            self._handles.change({group.target: _calls(weights)})
        except TargetError:
            for member in weights:
                self._members.trim(member)
            raise
        self._enrol(group, weights)

    def _enrol(self, group: Group, weights: Mapping[Member, int]) -> None:
        before, group.weights = group.weights, weights
        for member, weight in before.items():
            member.groups.remove(group.id)
            member.weights[weight] -= 1
        for member, weight in weights.items():
            member.groups.add(group.id)
            member.weights[weight] += 1
        for member in before:
            self._members.trim(member)


def _calls(weights: Mapping[Member, int]) -> tuple[Call, ...]:
    by_slot = {slot: m.call for m, weight in weights.items() for slot in m.slots[:weight]}
    return tuple(by_slot[slot] for slot in sorted(by_slot))
