"""Ingress and egress: conditionals and table lookups, with the actions written in line."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from bmv2_env.embedded.events import Lookup
from bmv2_env.embedded.program.controls import Action
from bmv2_env.embedded.state.tables import Entry, Table
from bmv2_env.embedded.translate.constant_entries import emit_branches, suits_branches
from bmv2_env.embedded.translate.layout import Field, pack
from bmv2_env.embedded.translate.primitives import Scope, emit_body
from bmv2_env.embedded.translate.source import Json, number_nodes

HIT, MISS = "__HIT__", "__MISS__"


class ControlTranslator:
    def __init__(
        self,
        scope: Scope,
        control: Json,
        tables: Mapping[str, Table],
        actions: Mapping[int, Json],
    ) -> None:
        self._scope = scope
        self._source = scope.source
        self._tables = tables
        self._actions = actions
        self._start = control["init_table"]
        self._lookups = {spec["name"]: spec for spec in control["tables"]}
        self._branches = {spec["name"]: spec for spec in control["conditionals"]}
        self._numbers = number_nodes(
            {name: spec["next_tables"].values() for name, spec in self._lookups.items()}
            | {name: (s["true_next"], s["false_next"]) for name, s in self._branches.items()},
            "control",
        )

    def emit(self) -> None:
        self._source.line(f"node = {self._number(self._start)}")
        for name, number in self._numbers.items():
            with self._source.block(f"if node == {number}"):
                if name in self._branches:
                    self._branch(self._branches[name])
                else:
                    self._apply(self._lookups[name], self._tables[name])

    def _branch(self, spec: Json) -> None:
        condition = self._scope.expressions.value(spec["expression"])
        true, false = self._number(spec["true_next"]), self._number(spec["false_next"])
        self._source.line(f"node = {true} if {condition} else {false}")

    def _apply(self, spec: Json, table: Table) -> None:
        if table.key:
            self._look_up(spec, table)
        else:
            self._miss(spec, table)
        if len(table.actions) == 1:
            self._run(spec, table.actions[0])
            return
        self._source.line("action = entry.action")
        for position, action in enumerate(table.actions):
            with self._source.block(f"{'elif' if position else 'if'} action == {action.id}"):
                self._run(spec, action)

    def _look_up(self, spec: Json, table: Table) -> None:
        source = self._source
        key = [self._scope.layout.field(part["target"]) for part in spec["key"]]
        if suits_branches(table):
            emit_branches(source, table, key)
        else:
            lookup = source.fetch("tables", table.name, "index.lookup")
            source.line(f"entry = {lookup}({pack(key)})")
        if self._scope.traced:
            values = "".join(f"{field.variable}, " for field in key)
            default = f"{source.fetch('tables', table.name)}.default"
            describe = partial(_describe_lookup, spec, self._actions)
            self._scope.record(describe, f"({values})", "entry", default)
        with source.block("if entry is None"):
            self._miss(spec, table)
        with source.block("else"):
            if spec["with_counters"]:
                source.line("entry.packets += 1")
                source.line("entry.octets += size")
            if spec["support_timeout"]:
                source.line("entry.last_hit = now")
            self._follow(spec, HIT)

    def _miss(self, spec: Json, table: Table) -> None:
        # p4c wraps bare statements in a table of one action, whose entry has nothing to tell.
        if len(table.actions) > 1 or table.actions[0].widths:
            self._source.line(f"entry = {self._source.fetch('tables', table.name)}.default")
        self._follow(spec, MISS)

    def _run(self, spec: Json, action: Action) -> None:
        # The next node is chosen first, so that `exit` can overrule it.
        if HIT not in spec["next_tables"]:
            self._source.line(f"node = {self._number(spec['next_tables'][action.name])}")
        parameters = [Field(f"p{number}", width) for number, width in enumerate(action.widths)]
        if parameters:
            self._source.line(f"{', '.join(p.variable for p in parameters)}, = entry.arguments")
        scope = replace(self._scope, parameters=parameters)
        emit_body(scope, self._actions[action.id]["primitives"])

    def _follow(self, spec: Json, outcome: str) -> None:
        if HIT in spec["next_tables"]:
            self._source.line(f"node = {self._number(spec['next_tables'][outcome])}")

    def _number(self, node: str | None) -> int:
        return 0 if node is None else self._numbers[node]


def _describe_lookup(
    spec: Json,
    actions: Mapping[int, Json],
    key: tuple[int, ...],
    found: Entry | None,
    default: Entry,
) -> Lookup:
    entry = found or default
    action = actions[entry.action]
    fields = (part.get("name") or ".".join(part["target"]) for part in spec["key"])
    parameters = (parameter["name"] for parameter in action["runtime_data"])
    return Lookup(
        spec["name"],
        dict(zip(fields, key, strict=True)),
        found is not None,
        action["name"],
        dict(zip(parameters, entry.arguments, strict=True)),
    )
