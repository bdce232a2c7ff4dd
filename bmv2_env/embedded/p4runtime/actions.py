"""Converts between a table entry's action and the data plane's action and arguments."""

from collections.abc import Mapping
from typing import NamedTuple

from finsy.proto import p4i, p4r
from grpc import StatusCode

from bmv2_env.embedded.errors import InvalidArgumentError, StatusError, TargetError
from bmv2_env.embedded.p4runtime.wire import by_id, decode, encode
from bmv2_env.embedded.state.tables import Entry, Table

TABLE_ONLY, DEFAULT_ONLY = p4i.ActionRef.TABLE_ONLY, p4i.ActionRef.DEFAULT_ONLY


class _Signature(NamedTuple):
    p4info_id: int
    json_id: int
    scope: int
    widths: dict[int, int]


class ActionCodec:
    def __init__(self, info: p4i.Table, table: Table, described: Mapping[int, p4i.Action]) -> None:
        runnable = {(action.name, action.widths): action.id for action in table.actions}
        self._by_p4info_id: dict[int, _Signature] = {}
        for reference in info.action_refs:
            action = described.get(reference.id, p4i.Action())
            widths = {parameter.id: parameter.bitwidth for parameter in action.params}
            json_id = runnable.get((action.preamble.name, tuple(widths.values())))
            if json_id is not None:
                signature = _Signature(reference.id, json_id, reference.scope, widths)
                self._by_p4info_id[reference.id] = signature
        self._by_json_id = {each.json_id: each for each in self._by_p4info_id.values()}
        if not len(info.action_refs) == len(self._by_json_id) == len(runnable):
            raise TargetError(f"the P4Info and the device config differ on {table.name}'s actions")

    def decode(self, entry: p4r.TableEntry) -> tuple[int, tuple[int, ...]]:
        choice = entry.action
        if not choice.HasField("action"):
            raise InvalidArgumentError("the entry needs a direct action")
        action = choice.action
        _, json_id, scope, widths = by_id(self._by_p4info_id, action.action_id, "table action")
        if scope == TABLE_ONLY and entry.is_default_action:
            raise StatusError(StatusCode.PERMISSION_DENIED, "the action cannot be the default")
        if scope == DEFAULT_ONLY and not entry.is_default_action:
            raise StatusError(StatusCode.PERMISSION_DENIED, "the action can only be the default")
        parameters = action.params[:]  # a list is quicker to walk than protobuf's container
        if len(parameters) != len(widths):
            raise InvalidArgumentError(f"the action takes {len(widths)} parameters")
        arguments = dict.fromkeys(widths, 0)
        for parameter in parameters:
            number = parameter.param_id
            arguments[number] = decode(parameter.value, by_id(widths, number, "parameter"))
        return json_id, tuple(arguments.values())

    def encode(self, entry: Entry, message: p4r.TableEntry) -> None:
        signature = self._by_json_id[entry.action]
        action = message.action.action
        action.action_id = signature.p4info_id
        for number, value in zip(signature.widths, entry.arguments, strict=True):
            action.params.add(param_id=number, value=encode(value))
