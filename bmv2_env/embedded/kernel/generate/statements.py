"""The statements of actions and parser states."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import assert_never

from bmv2_env.embedded.kernel.generate.code import cut
from bmv2_env.embedded.kernel.generate.expressions import Expressions
from bmv2_env.embedded.kernel.generate.hashes import emit_hash
from bmv2_env.embedded.kernel.generate.storage import Stage
from bmv2_env.embedded.kernel.layout.memory import Layout
from bmv2_env.embedded.kernel.layout.shapes import WORD_BITS, CellShape, ListShape, words_for
from bmv2_env.embedded.program import statements
from bmv2_env.embedded.program.expressions import Choice, Constant, Expression, Operation, Operator
from bmv2_env.embedded.program.externs import Register
from bmv2_env.embedded.program.headers import Field, Header
from bmv2_env.embedded.program.statements import Statement


def count_in(shape: CellShape, cell: str) -> Iterator[str]:
    yield f"u64 *counts = shard(f) + {shape.offset} + {cell} * {shape.words};"
    if shape.counts:
        yield "count(f, counts);"
    if shape.ages:
        yield f"counts[{shape.words - 1}] = coarse_time(f);"


def list_head(shape: ListShape, index: str) -> str:
    return f"LIST_HEAD(f, {shape.heads}, {max(1, shape.count)}, {index})"


def list_item(shape: ListShape, head: str, position: str) -> str:
    offset = f"{head} + {position} * {shape.item_words}"
    return f"list_item({shape.pool}, {shape.pool_words}, {offset})"


class Statements:
    def __init__(self, expressions: Expressions, layout: Layout) -> None:
        self._expressions = expressions
        self._code = expressions.code
        self._storage = expressions.storage
        self._layout = layout
        self._label = self._code.name("statement")

    def emit_body(self, body: Sequence[Statement]) -> None:
        """A body that has an `Exit` sets the variable `exiting`."""
        destinations = {each.to for each in body if isinstance(each, statements.Skip)}
        for position, statement in enumerate((*body, None)):
            if position in destinations:
                self._code.line(f"{self._label}_{position}:;")
            if statement is not None:
                with self._code.block():
                    self._emit(statement)
        if any(isinstance(s, statements.ReadRegister | statements.WriteRegister) for s in body):
            self._code.line("unlock_register(f);")

    def _emit(self, statement: Statement) -> None:
        code, expressions = self._code, self._expressions
        match statement:
            case statements.Assign(target, value):
                expressions.store(target, value)
            case statements.AddHeader(header):
                with code.block(f"if (!{self._storage.valid(header)})"):
                    for variable in self._storage.contents(header, written=True):
                        code.line(f"{variable} = 0;")
                    self._set_validity(header, 1)
            case statements.RemoveHeader(header):
                with code.block(f"if ({self._storage.valid(header)})"):
                    self._set_validity(header, 0)
            case statements.CopyHeader(target, origin):
                self._copy_header(target, origin)
            case statements.Count(counter, index):
                with self._within(index, counter.size):
                    for line in count_in(self._layout.counters[counter.name], "index"):
                        code.line(line)
            case statements.ExecuteMeter():
                self._execute_meter(statement)
            case statements.ReadRegister(register, index, target):
                with self._register_cell(register, index) as cell:
                    self._store_words(target, cell)
            case statements.WriteRegister(register, index, value):
                words = code.bind_all(expressions.fitted(value, register.width))
                with self._register_cell(register, index) as cell:
                    for variable, word in zip(cell, words, strict=True):
                        code.line(f"{variable} = {word};")
            case statements.AssignHash():
                self._assign_hash(statement)
            case statements.GenerateDigest(digest):
                code.line(f"f->digest = {digest};")
            case statements.Exit():
                code.line("exiting = 1;")
            case statements.Skip(unless, to):
                code.line(f"if (!{expressions.condition(unless)}) goto {self._label}_{to};")
            case _:
                assert_never(statement)

    def _set_validity(self, header: Header, valid: int) -> None:
        self._code.line(f"{self._storage.valid(header, written=True)} = {valid};")
        if self._storage.stage is not Stage.EGRESS:  # which has been told the length by then
            self._code.line(f"f->length {'+=' if valid else '-='} {header.size};")

    def _copy_header(self, target: Header, origin: Header) -> None:
        storage = self._storage
        self._code.line(f"{storage.valid(target, written=True)} = {storage.valid(origin)};")
        with self._code.block(f"if ({storage.valid(origin)})"):
            if target.is_metadata == origin.is_metadata:
                variables = storage.contents(target, written=True), storage.contents(origin)
                for to, source in zip(*variables, strict=True):
                    self._code.line(f"{to} = {source};")
            else:
                for copy, original in zip(target.fields, origin.fields, strict=True):
                    self._expressions.store(copy, original)

    @contextmanager
    def _within(self, index: Expression, size: int) -> Iterator[None]:
        """Sets `index`, in a way that shows the verifier that it is in range."""
        self._code.line(f"u64 index = {self._expressions.clamped(index, -1, 2**62)};")
        with self._code.block(f"if (index < {size})"):
            self._code.line(f"index = AT_MOST(index, {max(0, size - 1)});")
            yield

    @contextmanager
    def _register_cell(self, register: Register, index: Expression) -> Iterator[list[str]]:
        count = words_for(register.width)
        with self._within(index, register.size):
            base = self._layout.registers[register.name]
            self._code.line(f"u64 cell = {base} + index * {1 + count};")
            self._code.line("lock_register(f, cell);")
            yield [f"SHARED(memory[cell + {1 + position}])" for position in range(count)]

    def _execute_meter(self, statement: statements.ExecuteMeter) -> None:
        shape = self._layout.meters[statement.meter.name]
        cost = "f->size" if statement.meter.counts_bytes else "1"
        with self._within(statement.index, statement.meter.size):
            self._code.line(f"u64 head = {list_head(shape, 'index')}, colour = GREEN;")
            with self._code.block("if (list_length(head))"):
                self._code.line("u64 now = meter_time(f);")
                first, second = (list_item(shape, "head", position) for position in "01")
                self._code.line(f"colour = take_tokens((struct bucket *){first}, now, {cost});")
                with self._code.block("if (colour == GREEN)"):
                    self._code.line(
                        f"colour = take_tokens((struct bucket *){second}, now, {cost});"
                    )
            self._store_words(statement.target, ["colour"])

    def _assign_hash(self, statement: statements.AssignHash) -> None:
        value, modulus = emit_hash(self._expressions, statement.hash), statement.modulus
        # Every hash is below a modulus that does not fit a word.
        is_huge = Operation(Operator.AT_LEAST, modulus, Constant(2**WORD_BITS))
        is_zero = Operation(Operator.EQUAL, modulus, Constant(0))
        divisor = self._code.bind(
            self._expressions.words(Choice(is_zero, Constant(1), modulus), 1)[0]
        )
        remainder = f"({self._expressions.condition(is_huge)} ? {value} : {value} % {divisor})"
        expressions, offset = self._expressions.with_value(self._code.bind(remainder))
        expressions.store(statement.target, Operation(Operator.ADD, statement.base, offset))

    def _store_words(self, target: Field, words: Sequence[str]) -> None:
        self._storage.write(self._code, target, cut(self._code.bind_all(words), 0, target.width))
