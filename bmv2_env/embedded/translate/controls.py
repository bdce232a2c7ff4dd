"""Ingress and egress: conditionals and table lookups, with the actions written in line."""

from functools import partial

from bmv2_env.embedded.events import Lookup, Selected
from bmv2_env.embedded.program.controls import (
    INDIRECT,
    NO_ACTION,
    SELECTOR_MASK,
    Action,
    ActionProfile,
    Branch,
    Control,
    Table,
)
from bmv2_env.embedded.state import tables
from bmv2_env.embedded.translate.constant_entries import emit_branches, suits_branches
from bmv2_env.embedded.translate.expressions import parameter
from bmv2_env.embedded.translate.hashes import emit_hash
from bmv2_env.embedded.translate.layout import pack, variable
from bmv2_env.embedded.translate.primitives import emit_body
from bmv2_env.embedded.translate.scope import Scope
from bmv2_env.embedded.translate.source import node_number

_NOTHING = Action(NO_ACTION, "NoAction", (), (), ())


def emit_control(scope: Scope, control: Control) -> None:
    scope.source.line(f"node = {node_number(control.start)}")
    for position, node in enumerate(control.nodes):
        with scope.source.block(f"if node == {node_number(position)}"):
            if isinstance(node, Branch):
                true, false = node_number(node.if_true), node_number(node.if_false)
                test = scope.expressions.condition(node.condition)
                scope.source.line(f"node = {true} if {test} else {false}")
            else:
                _TableTranslator(scope, node).emit()


class _TableTranslator:
    def __init__(self, scope: Scope, table: Table) -> None:
        self._scope = scope
        self._source = scope.source
        self._table = table
        self._actions = table.actions
        if table.profile or table.default.action == NO_ACTION:
            self._actions += (_NOTHING,)

    def emit(self) -> None:
        source, table = self._source, self._table
        if table.key:
            self._look_up()
        else:
            self._miss()
        if table.profile:
            self._choose(table.profile)
            self._dispatch("arguments")
            return
        self._record_lookup("entry.action", "entry.arguments")
        if len(self._actions) > 1:
            source.line("action = entry.action")
        self._dispatch("entry.arguments")

    def _look_up(self) -> None:
        source, table = self._source, self._table
        key = [part.field for part in table.key]
        if suits_branches(filled := tables.Table(table)):
            emit_branches(source, filled, key)
        else:
            source.line(
                f"entry = {source.fetch('tables', table.name, 'index.lookup')}({pack(key)})"
            )
        if self._scope.traced:
            source.line("hit = entry is not None")
        with source.block("if entry is None"):
            self._miss()
        with source.block("else"):
            if table.counted:
                source.line("entry.packets += 1")
                source.line("entry.octets += size")
            if table.ages:
                source.line("entry.last_hit = now")
            self._follow(hit=True)

    def _miss(self) -> None:
        # p4c wraps bare statements in a table of one action, whose entry has nothing to tell.
        traced = self._scope.traced and self._table.key
        if traced or len(self._actions) > 1 or self._actions[0].widths or self._table.profile:
            self._source.line(f"entry = {self._source.fetch('tables', self._table.name)}.default")
        self._follow(hit=False)

    def _follow(self, hit: bool) -> None:
        if self._table.after_lookup:
            self._source.line(f"node = {node_number(self._table.after_lookup[hit])}")

    def _choose(self, profile: ActionProfile) -> None:
        """Sets `action` and `arguments`. A lone call needs no hash."""
        source = self._source
        source.line("action, arguments = entry.action, entry.arguments")
        source.line("count = 0")
        with source.block(f"if action == {INDIRECT}"):
            source.line(f"calls = {source.fetch('profiles', profile.name, 'calls')}[arguments[0]]")
            source.line(f"count = {source.bind('len', len)}(calls)")
            source.line("choice = 0")
            if profile.selector:
                with source.block("if count > 1"):
                    source.line(f"hashed = {emit_hash(source, profile.selector)} & {SELECTOR_MASK}")
                    source.line("choice = hashed % count")
            source.line(f"action, arguments = calls[choice] if count else ({NO_ACTION}, ())")
        self._record_lookup("action", "arguments")
        if self._scope.traced and profile.selector:
            with source.block("if count > 1"):
                self._scope.record(partial(Selected, profile.name), "hashed", "choice", "count")

    def _record_lookup(self, action: str, arguments: str) -> None:
        if key := "".join(f"{variable(part.field)}, " for part in self._table.key):
            self._scope.record(self._describe, f"({key})", "hit", action, arguments)

    def _describe(
        self, key: tuple[int, ...], hit: bool, number: int, arguments: tuple[int, ...]
    ) -> Lookup:
        (action,) = (each for each in self._actions if each.id == number)
        return Lookup(
            self._table.name,
            {part.name: value for part, value in zip(self._table.key, key, strict=True)},
            hit,
            action.name,
            dict(zip(action.parameters, arguments, strict=True)),
        )

    def _dispatch(self, arguments: str) -> None:
        if len(self._actions) == 1:
            self._run(self._actions[0], arguments)
            return
        for position, action in enumerate(self._actions):
            with self._source.block(f"{'elif' if position else 'if'} action == {action.id}"):
                self._run(action, arguments)

    def _run(self, action: Action, arguments: str) -> None:
        # The next node is chosen first, so that `exit` can overrule it.
        if not self._table.after_lookup:
            self._source.line(f"node = {node_number(self._table.after_action[action.id])}")
        if names := "".join(f"{parameter(position)}, " for position in range(len(action.widths))):
            self._source.line(f"{names}= {arguments}")
        emit_body(self._scope, action.body)
