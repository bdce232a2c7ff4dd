"""One action profile of one device, as P4Runtime and the entries of its tables see it."""

from collections.abc import Iterator

from finsy.proto import p4r
from grpc import StatusCode

from bmv2_env.embedded.errors import InvalidArgumentError, StatusError, TargetError
from bmv2_env.embedded.p4runtime.profiles.groups import Groups
from bmv2_env.embedded.p4runtime.profiles.handles import Handles, Target
from bmv2_env.embedded.p4runtime.profiles.members import Members
from bmv2_env.embedded.p4runtime.profiles.schema import ProfileSchema
from bmv2_env.embedded.p4runtime.profiles.weights import check_weights
from bmv2_env.embedded.p4runtime.wire import INSERT, MODIFY, by_id, check_update_type
from bmv2_env.embedded.program.controls import INDIRECT, Call
from bmv2_env.embedded.state.profiles import Choices
from bmv2_env.embedded.state.tables import Entry


class Profile:
    """It holds either members and groups or one-shot action sets, and never both."""

    def __init__(self, schema: ProfileSchema, choices: Choices) -> None:
        self._schema = schema
        self._codec = schema.calls
        self._handles = Handles(choices)
        self._members = Members(self._handles, schema.calls)
        self._groups = Groups(self._handles, self._members, schema.max_group_size)
        self._action_sets: set[Target] = set()

    def write_member(self, kind: int, message: p4r.ActionProfileMember) -> None:
        self._check_no_action_sets()
        check_update_type(kind)
        if kind == INSERT:
            self._members.insert(message.member_id, self._codec.decode(message.action))
        elif kind == MODIFY:
            call = self._codec.decode(message.action)
            self._groups.change_member(self._members.existing(message.member_id), call)
        else:
            self._members.delete(message.member_id)

    def write_group(self, kind: int, message: p4r.ActionProfileGroup) -> None:
        self._check_no_action_sets()
        check_update_type(kind)
        if kind == INSERT:
            self._groups.insert(message)
        elif kind == MODIFY:
            self._groups.modify(message)
        else:
            self._groups.delete(message.group_id)

    def read_members(self, wanted: p4r.ActionProfileMember) -> Iterator[p4r.Entity]:
        self._check_no_action_sets()
        for member in self._members.read(wanted.member_id):
            member.action_profile_id = self._schema.id
            yield p4r.Entity(action_profile_member=member)

    def read_groups(self, wanted: p4r.ActionProfileGroup) -> Iterator[p4r.Entity]:
        self._check_no_action_sets()
        for group in self._groups.read(wanted.group_id):
            group.action_profile_id = self._schema.id
            yield p4r.Entity(action_profile_group=group)

    def acquire(self, message: p4r.TableEntry) -> Call:
        """What the entry is to hold. It stays in use until it is released."""
        choice = message.action
        match choice.WhichOneof("type"):
            case "action_profile_member_id":
                members = self._members.by_id
                target = by_id(members, choice.action_profile_member_id, "member").target
            case "action_profile_group_id":
                target = by_id(self._groups.by_id, choice.action_profile_group_id, "group").target
            case "action_profile_action_set":
                target = self._add_action_set(choice.action_profile_action_set)
            case _:
                raise InvalidArgumentError("the entry needs a member, a group or an action set")
        target.entries += 1
        return Call(INDIRECT, (target.handle,))

    def check_runnable(self, call: Call) -> None:
        """The data plane's objections, which bmv2 reports after all others."""
        target = self._target(call)
        if not (self._schema.selects or target.reference.HasField("action_profile_member_id")):
            raise TargetError(f"{self._schema.name} has no selector, so an entry needs a member")
        if not self._handles.calls(target):
            raise TargetError("the group is empty")

    def release(self, call: Call | Entry) -> None:
        target = self._target(call)
        target.entries -= 1
        if target in self._action_sets:
            self._action_sets.remove(target)
            self._handles.remove(target)

    def encode(self, entry: Entry, message: p4r.TableEntry) -> None:
        if entry.action == INDIRECT:
            message.action.CopyFrom(self._target(entry).reference)

    def _target(self, call: Call | Entry) -> Target:
        return self._handles.targets[call.arguments[0]]

    def _add_action_set(self, given: p4r.ActionProfileActionSet) -> Target:
        if self._members.by_id or self._groups.by_id:
            raise InvalidArgumentError(f"{self._schema.name} holds members or groups")
        members = given.action_profile_actions
        if not members:
            raise StatusError(StatusCode.UNIMPLEMENTED, "an action set cannot be empty")
        for member in members:  # a wrong id is reported ahead of the weights, and the rest after
            by_id(self._codec.signatures, member.action.action_id, "table action")
        check_weights(members, self._schema.max_group_size)
        reference = p4r.TableAction()
        calls: list[Call] = []
        for member in members:
            call = self._codec.decode(member.action)
            calls += [call] * member.weight
            kept = reference.action_profile_action_set.action_profile_actions
            self._codec.encode(call, kept.add(weight=member.weight).action)
        target = self._handles.add(reference, tuple(calls))
        self._action_sets.add(target)
        return target

    def _check_no_action_sets(self) -> None:
        if self._action_sets:
            raise InvalidArgumentError(f"{self._schema.name} holds one-shot action sets")
