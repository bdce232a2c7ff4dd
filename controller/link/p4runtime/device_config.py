"""Checks that a device config is whole, and comes from the same compile as a P4Info.

A push stops the switch before its driver looks at the files, so they are checked here first.
"""

import json
from collections.abc import Callable, Mapping
from typing import Any

from finsy.proto import p4i

from controller.targets import BMV2, CHIPS, STRATUM, Chip, Server
from p4src.device_config import PIPELINE_NAME, unpack_for_sde, unpack_for_stratum


def check_device_config(server: Server, packed: bytes, p4info: p4i.P4Info) -> Chip:
    """Returns the chip that it is for, or raises ValueError with the cause."""
    try:
        if server is BMV2:
            return _check_bmv2(packed, p4info)
        return _check_tofino(server, packed, p4info)
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError("its JSON is not the compiler's output for this target") from error


def _check_bmv2(packed: bytes, p4info: p4i.P4Info) -> Chip:
    program = _parse(packed, "it")
    tables = [table for pipeline in program["pipelines"] for table in pipeline["tables"]]
    _compare(p4info, tables, "max_size", "key", lambda table: table["actions"])
    return CHIPS["bmv2"]


def _check_tofino(server: Server, packed: bytes, p4info: p4i.P4Info) -> Chip:
    program = (unpack_for_stratum if server is STRATUM else unpack_for_sde)(packed)
    context = _parse(program.context, "its context.json")
    if context["run_id"].encode() not in program.binary:
        raise ValueError("its binary and its context.json are from different compiles")
    tables = [table for table in context["tables"] if table["table_type"] == "match"]
    _compare(
        p4info, tables, "size", "match_key_fields", lambda t: [a["name"] for a in t["actions"]]
    )
    if server is STRATUM:
        _compare_ids(p4info, _parse(program.bfrt, "its bfrt.json"))
    return CHIPS[context["target"]]


def _compare(
    p4info: p4i.P4Info,
    tables: list[Mapping[str, Any]],
    size: str,
    keys: str,
    actions_of: Callable[[Mapping[str, Any]], list[str]],
) -> None:
    found = {table["name"]: table for table in tables}
    action_names = {action.preamble.id: action.preamble.name for action in p4info.actions}
    for info in p4info.tables:
        name = info.preamble.name
        if (table := found.get(name)) is None:
            raise ValueError(f"it has no table {name}")
        if table[size] != info.size:
            raise ValueError(f"its table {name} holds {table[size]} entries, not {info.size}")
        if [key["name"] for key in table[keys]] != [field.name for field in info.match_fields]:
            raise ValueError(f"its table {name} has other keys")
        if missing := {action_names[ref.id] for ref in info.action_refs} - set(actions_of(table)):
            raise ValueError(f"its table {name} has no action {min(missing)}")


def _compare_ids(p4info: p4i.P4Info, bfrt: Any) -> None:
    """Checks the P4Info's ids against the program's, as Stratum passes them on untranslated."""
    found = {table["name"]: table for table in bfrt["tables"]}
    for info in p4info.tables:
        table = found.get(f"{PIPELINE_NAME}.{info.preamble.name}")
        if (
            table is None
            or table["id"] != info.preamble.id
            or {spec["id"] for spec in table["action_specs"]} != {r.id for r in info.action_refs}
        ):
            raise ValueError(f"its bfrt.json has other ids for table {info.preamble.name}")


def _parse(text: bytes, what: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise ValueError(f"{what} is not whole JSON") from None
