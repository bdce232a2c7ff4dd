"""The statements of actions and parser states."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import assert_never

from bmv2_env.embedded.events import Counted
from bmv2_env.embedded.program import statements
from bmv2_env.embedded.program.expressions import Expression
from bmv2_env.embedded.program.statements import Skip, Statement
from bmv2_env.embedded.program.v1model import DROP_PORT as DROP_PORT
from bmv2_env.embedded.translate.hashes import emit_hash
from bmv2_env.embedded.translate.layout import variable
from bmv2_env.embedded.translate.scope import Scope


def emit_body(scope: Scope, body: Sequence[Statement]) -> None:
    if not any(isinstance(statement, Skip) for statement in body):
        for statement in body:
            emit_statement(scope, statement)
        return
    scope.source.line("resume = 0")
    for position, statement in enumerate(body):
        with scope.source.block(f"if resume <= {position}"):
            emit_statement(scope, statement)


def emit_statement(scope: Scope, statement: Statement) -> None:
    source, expressions = scope.source, scope.expressions
    match statement:
        case statements.Assign(target, value):
            scope.store(target, expressions.fitted(value, target.width))
        case statements.AddHeader(header):
            with source.block(f"if not {variable(header.valid)}"):
                for field in header.fields:
                    scope.store(field, "0")
                scope.store(header.valid, "1")
                source.line(f"length += {header.size}")
        case statements.RemoveHeader(header):
            with source.block(f"if {variable(header.valid)}"):
                scope.store(header.valid, "0")
                source.line(f"length -= {header.size}")
        case statements.CopyHeader(copy, origin):
            scope.store(copy.valid, variable(origin.valid))
            with source.block(f"if {variable(origin.valid)}"):
                for to, field in zip(copy.fields, origin.fields, strict=True):
                    scope.store(to, variable(field))
        case statements.Count(counter, index):
            with _cell(scope, index, counter.size):
                source.line(f"{source.fetch('counters', counter.name, 'packets')}[index] += 1")
                source.line(f"{source.fetch('counters', counter.name, 'octets')}[index] += size")
                scope.record(partial(Counted, counter.name), "index")
        case statements.ExecuteMeter(meter, index, target):
            execute = source.fetch("meters", meter.name, "execute")
            cost = "size" if meter.counts_bytes else "1"
            with _cell(scope, index, meter.size):
                scope.store_cut(target, f"{execute}(index, {cost}, now)")
        case statements.ReadRegister(register, index, target):
            with _cell(scope, index, register.size):
                scope.store_cut(target, f"{source.fetch('registers', register.name)}.get(index, 0)")
        case statements.WriteRegister(register, index, value):
            cells = source.fetch("registers", register.name)
            with _cell(scope, index, register.size):
                source.line(f"{cells}[index] = {expressions.fitted(value, register.width)}")
        case statements.AssignHash(target, base, function, modulus):
            code = f"{emit_hash(source, function)} % ({expressions.value(modulus)} or 1)"
            scope.store_cut(target, f"{expressions.value(base)} + {code}")
        case statements.GenerateDigest(digest):
            source.line(f"learn_list = {digest}")
        case statements.Exit():
            source.line("node = 0")
        case Skip(unless, to):
            with source.block(f"if not {expressions.condition(unless)}"):
                source.line(f"resume = {to}")
        case _:
            assert_never(statement)


@contextmanager
def _cell(scope: Scope, index: Expression, size: int) -> Iterator[None]:
    """Sets `index`, and runs the block only if it is in range."""
    scope.source.line(f"index = {scope.expressions.value(index)}")
    with scope.source.block(f"if 0 <= index < {size}"):
        yield
