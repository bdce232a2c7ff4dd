"""Converts between P4Runtime's actions and the data plane's calls."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from finsy.proto import p4i, p4r
from grpc import StatusCode

from bmv2_env.embedded.errors import InvalidArgumentError, StatusError, TargetError
from bmv2_env.embedded.p4runtime.wire import by_id, decode, describes_width, encode
from bmv2_env.embedded.program.controls import NO_ACTION, Action, Call
from bmv2_env.embedded.state.tables import Entry, Table

TABLE_ONLY, DEFAULT_ONLY = p4i.ActionRef.TABLE_ONLY, p4i.ActionRef.DEFAULT_ONLY


class Signature(NamedTuple):
    p4info_id: int
    json_id: int
    widths: dict[int, int]


class CallCodec:
    def __init__(self, signatures: Iterable[Signature]) -> None:
        self.signatures = {each.p4info_id: each for each in signatures}
        self._by_json_id = {each.json_id: each for each in self.signatures.values()}

    def decode(self, action: p4r.Action) -> Call:
        _, json_id, widths = by_id(self.signatures, action.action_id, "table action")
        parameters = action.params[:]  # a list is quicker to walk than protobuf's container
        if len(parameters) != len(widths):
            raise InvalidArgumentError(f"the action takes {len(widths)} parameters")
        arguments = dict.fromkeys(widths, 0)
        for parameter in parameters:
            number = parameter.param_id
            arguments[number] = decode(parameter.value, by_id(widths, number, "parameter"))
        return Call(json_id, tuple(arguments.values()))

    def encode(self, call: Call | Entry, action: p4r.Action) -> None:
        signature = self._by_json_id[call.action]
        action.action_id = signature.p4info_id
        for number, value in zip(signature.widths, call.arguments, strict=True):
            action.params.add(param_id=number, value=encode(value))


class DirectActions:
    def __init__(self, info: p4i.Table, table: Table, described: Mapping[int, p4i.Action]) -> None:
        runnable = {action.name: action for action in table.actions}
        signatures = {}
        for reference in info.action_refs:
            given = described.get(reference.id, p4i.Action())
            action = runnable.get(given.preamble.name)
            if action and _describes(given, action):
                widths = dict(zip((each.id for each in given.params), action.widths, strict=True))
                signatures[action.id] = Signature(reference.id, action.id, widths)
        if not len(info.action_refs) == len(signatures) == len(runnable):
            raise TargetError(f"the P4Info and the device config differ on {table.name}'s actions")
        self.calls = CallCodec(signatures.values())
        self._scopes = {each.id: each.scope for each in info.action_refs if each.scope}

    def decode(self, message: p4r.TableEntry) -> Call:
        choice = message.action
        if not choice.HasField("action"):
            raise InvalidArgumentError("the entry needs a direct action")
        action = choice.action
        scope = self._scopes.get(action.action_id)
        if scope == TABLE_ONLY and message.is_default_action:
            raise StatusError(StatusCode.PERMISSION_DENIED, "the action cannot be the default")
        if scope == DEFAULT_ONLY and not message.is_default_action:
            raise StatusError(StatusCode.PERMISSION_DENIED, "the action can only be the default")
        return self.calls.decode(action)

    def encode(self, entry: Entry, message: p4r.TableEntry) -> None:
        if entry.action != NO_ACTION:
            self.calls.encode(entry, message.action.action)


def _describes(info: p4i.Action, action: Action) -> bool:
    same_count = len(info.params) == len(action.widths)
    return same_count and all(map(describes_width, info.params, action.widths))
