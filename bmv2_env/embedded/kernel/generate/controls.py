"""Ingress and egress: conditionals and table lookups, with the actions written in line."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.kernel.generate import lookups
from bmv2_env.embedded.kernel.generate.code import ZERO, Words, cut, matches, numbers
from bmv2_env.embedded.kernel.generate.expressions import Expressions
from bmv2_env.embedded.kernel.generate.hashes import emit_hash
from bmv2_env.embedded.kernel.generate.statements import Statements, count_in, list_head, list_item
from bmv2_env.embedded.kernel.layout.memory import Layout
from bmv2_env.embedded.kernel.layout.shapes import CallShape, SlotShape, words_for
from bmv2_env.embedded.program.controls import (
    INDIRECT,
    NO_ACTION,
    ActionProfile,
    Branch,
    Call,
    Control,
    Table,
)
from bmv2_env.embedded.program.statements import Exit

# Each is a few instructions, and a jump can cross only 32,767.
MOST_CONSTANT_ENTRIES = 3000


def emit_control(control: Control, expressions: Expressions, layout: Layout) -> None:
    code = expressions.code
    code.line(_go_to(control.start))
    for position, node in enumerate(control.nodes):
        with code.block(f"node_{position}:"):
            if isinstance(node, Branch):
                code.line(f"if {expressions.condition(node.condition)} {_go_to(node.if_true)}")
                code.line(_go_to(node.if_false))
            else:
                _TableGenerator(node, expressions, layout).emit()
    code.line("ended:;")


def _go_to(node: int | None) -> str:
    return "goto ended;" if node is None else f"goto node_{node};"


class _TableGenerator:
    """Every path through the code of a table ends in a jump to the next node."""

    def __init__(self, table: Table, expressions: Expressions, layout: Layout) -> None:
        self._table = table
        self._expressions = expressions
        self._code = expressions.code
        self._memory = layout
        self._layout = layout.tables[table.name]
        self._actions = {action.id: action for action in table.actions}

    def emit(self) -> None:
        code, layout, miss = self._code, self._layout, self._code.name("miss")
        with code.block():
            if layout.slots:
                self._look_up(layout.slots, f"goto {miss};")
            elif self._table.constant_entries:
                self._try_constant_entries(f"goto {miss};")
        with code.block(f"{miss}:"):
            if layout.default:
                head = list_head(layout.default, "0")
                code.line(f"const u64 *call = {list_item(layout.default, head, '0')};")
                words = [f"call[{position}]" for position in range(layout.default.item_words)]
                self._dispatch(layout.call, words, 0, hit=False)
            else:
                self._run(self._table.default.action, self._constants(self._table.default), False)

    def _key(self) -> lookups.Parts:
        read = self._expressions.storage.read
        return [(read(part.field), part.field.width, part.shift) for part in self._table.key]

    def _look_up(self, slots: SlotShape, on_miss: str) -> None:
        layout, words = self._layout, lookups.slot_words(slots)
        if layout.masks:
            lookups.emit_find_masked(self._code, slots, layout.masks, self._key(), on_miss)
        else:
            lookups.emit_find(self._code, slots, self._key(), on_miss)
        self._count(cut(words, slots.data_shift, layout.cell_bits)[0])
        self._dispatch(layout.call, words, slots.data_shift + layout.call_shift, hit=True)

    def _try_constant_entries(self, on_miss: str) -> None:
        code, key = self._code, self._key()
        if len(self._table.constant_entries or ()) > MOST_CONSTANT_ENTRIES:
            raise UnsupportedError(
                f"room in the kernel for over {MOST_CONSTANT_ENTRIES} constant entries "
                f"(in {self._table.name})"
            )
        # An entry replaces an earlier one with the same match, as it does in a table's index.
        entries = {
            match: (cell, call)
            for cell, (match, call) in enumerate(self._table.constant_entries or ())
        }
        labels: defaultdict[int, str] = defaultdict(lambda: code.name("action"))
        parameters: dict[int, list[Words]] = {}
        for action in dict.fromkeys(call.action for _, call in entries.values()):
            widths = self._layout.widths[action]
            parameters[action] = [[code.name("p") for _ in range(words_for(w))] for w in widths]
            for variable in (variable for words in parameters[action] for variable in words):
                code.line(f"u64 {variable};")
        for match in sorted(entries, key=lambda each: (each.priority, each.mask), reverse=True):
            cell, call = entries[match]
            tests = []
            for words, width, shift in key:
                ones = (1 << width) - 1
                tests += matches(words, match.value >> shift & ones, match.mask >> shift & ones)
            with code.block(f"if ({' && '.join(tests) or 1})"):
                self._count(str(cell))
                for variables, values in zip(
                    parameters[call.action], self._constants(call), strict=True
                ):
                    for variable, value in zip(variables, values, strict=True):
                        code.line(f"{variable} = {value};")
                code.line(f"goto {labels[call.action]};")
        code.line(on_miss)
        for action, label in labels.items():
            with code.block(f"{label}:"):
                self._run(action, parameters[action], hit=True)

    def _count(self, cell: str) -> None:
        for line in count_in(self._layout.cells, cell) if self._layout.cells else ():
            self._code.line(line)

    def _constants(self, call: Call) -> list[Words]:
        arguments = zip(call.arguments, self._layout.widths[call.action], strict=True)
        return [numbers(argument, words_for(width)) for argument, width in arguments]

    def _dispatch(
        self, shape: CallShape, words: Words, shift: int, hit: bool, may_be_indirect: bool = True
    ) -> None:
        """Runs the call that is packed in the words."""
        code = self._code
        action_code = code.bind(cut(words, shift, shape.code_bits)[0])
        for action, widths in self._layout.widths.items():
            if action == NO_ACTION or (action == INDIRECT and not may_be_indirect):
                continue
            with code.block(f"if ({action_code} == {shape.code(action)})"):
                start, parameters = shift + shape.code_bits, []
                for width in widths:
                    parameters.append(cut(words, start, width))
                    start += width
                self._run(action, parameters, hit)
        self._run(NO_ACTION, [], hit)

    def _run(self, action: int, parameters: Sequence[Words], hit: bool) -> None:
        code, table = self._code, self._table
        if action == INDIRECT and table.profile:
            self._choose(table.profile, parameters[0][0], hit)
            return
        body = self._actions[action].body if action != NO_ACTION else ()
        exits = any(isinstance(statement, Exit) for statement in body)
        if exits:
            code.line("int exiting = 0;")
        Statements(replace(self._expressions, parameters=parameters), self._memory).emit_body(body)
        if exits:
            code.line(f"if (exiting) {_go_to(None)}")
        code.line(
            _go_to(table.after_lookup[hit] if table.after_lookup else table.after_action[action])
        )

    def _choose(self, profile: ActionProfile, handle: str, hit: bool) -> None:
        code, layout = self._code, self._memory.profiles[profile.name]
        choices = layout.choices
        code.line(f"u64 handle = {handle};")
        with code.block(f"if (handle < {choices.count})"):
            code.line(f"u64 head = {list_head(choices, 'handle')};")
            with code.block("if (list_length(head))"):
                value = emit_hash(self._expressions, profile.selector) if profile.selector else ZERO
                position = f"((u64)(u32){value} % list_length(head))"
                code.line(f"const u64 *chosen = {list_item(choices, 'head', position)};")
                words = [f"chosen[{position}]" for position in range(choices.item_words)]
                self._dispatch(layout.call, words, 0, hit, may_be_indirect=False)
        self._run(NO_ACTION, [], hit)
