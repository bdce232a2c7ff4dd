"""The statements of an action. Each primitive is one function in `PRIMITIVES`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.events import Counted, Event
from bmv2_env.embedded.translate.expressions import Expressions, constant
from bmv2_env.embedded.translate.externs import Externs
from bmv2_env.embedded.translate.hashes import emit_hash
from bmv2_env.embedded.translate.layout import Field, Header, Layout
from bmv2_env.embedded.translate.source import Json, Source

DROP_PORT = 511


@dataclass(frozen=True)
class Scope:
    """What a statement can refer to, and a record of the variables that statements change."""

    source: Source
    layout: Layout
    externs: Externs
    parameters: Sequence[Field] = ()
    written: set[str] = field(default_factory=set)
    traced: bool = False

    @property
    def expressions(self) -> Expressions:
        return Expressions(self.source, self.layout, self.parameters)

    def store(self, variable: str, code: str) -> None:
        self.written.add(variable)
        self.source.line(f"{variable} = {code}")

    def record(self, event: Callable[..., Event], *arguments: str) -> None:
        """Writes no code at all unless the program is traced."""
        if self.traced:
            make = self.source.bind("event", event)
            self.source.line(
                f"{self.source.fetch('events')}.append({make}({', '.join(arguments)}))"
            )

    def header(self, operand: Json) -> Header:
        if operand["type"] != "header":
            raise UnsupportedError(f"operands of type {operand['type']!r} in place of a header")
        return self.layout.headers[operand["value"]]


def emit_body(scope: Scope, primitives: Sequence[Json]) -> None:
    if not any(primitive["op"] in JUMPS for primitive in primitives):
        for primitive in primitives:
            emit_primitive(scope, primitive)
        return
    scope.source.line("resume = 0")
    for position, primitive in enumerate(primitives):
        with scope.source.block(f"if resume <= {position}"):
            if primitive["op"] in JUMPS:
                _jump(scope, position, *primitive["parameters"])
            else:
                emit_primitive(scope, primitive)


def emit_primitive(scope: Scope, primitive: Json) -> None:
    if primitive["op"] not in PRIMITIVES:
        raise UnsupportedError(f"the primitive {primitive['op']!r}")
    PRIMITIVES[primitive["op"]](scope, *primitive["parameters"])


def _jump(scope: Scope, position: int, *operands: Json) -> None:
    *condition, destination = operands
    if constant(destination) <= position:
        raise UnsupportedError("loops in actions")
    test = scope.expressions.value(condition[0]) if condition else "0"
    with scope.source.block(f"if not {test}"):
        scope.source.line(f"resume = {constant(destination)}")


def assign(scope: Scope, destination: Json, value: Json) -> None:
    target = scope.expressions.target(destination)
    scope.store(target.variable, scope.expressions.fitted(value, target))


def _add_header(scope: Scope, operand: Json) -> None:
    header = scope.header(operand)
    with scope.source.block(f"if not {header.valid.variable}"):
        for variable in header.variables:
            scope.store(variable, "0")
        scope.store(header.valid.variable, "1")
        scope.store("length", f"length + {header.size}")


def _remove_header(scope: Scope, operand: Json) -> None:
    header = scope.header(operand)
    with scope.source.block(f"if {header.valid.variable}"):
        scope.store(header.valid.variable, "0")
        scope.store("length", f"length - {header.size}")


def _assign_header(scope: Scope, destination: Json, value: Json) -> None:
    # Unlike the two above, this leaves the length that egress sees alone, as it does in bmv2.
    target, origin = scope.header(destination), scope.header(value)
    scope.store(target.valid.variable, origin.valid.variable)
    with scope.source.block(f"if {origin.valid.variable}"):
        for to, source in zip(target.fields.values(), origin.fields.values(), strict=True):
            cut = f" & {to.mask}" if source.width > to.width else ""
            scope.store(to.variable, source.variable + cut)


def _mark_to_drop(scope: Scope, _metadata: Json | None = None) -> None:
    scope.store(scope.layout.standard("egress_spec").variable, str(DROP_PORT))
    scope.store(scope.layout.standard("mcast_grp").variable, "0")


@contextmanager
def _cell(scope: Scope, index: Json, size: int) -> Iterator[None]:
    """Sets `index`. Out of range, bmv2 changes neither the array nor the destination."""
    scope.source.line(f"index = {scope.expressions.value(index)}")
    with scope.source.block(f"if 0 <= index < {size}"):
        yield


def _store_result(scope: Scope, destination: Json, code: str) -> None:
    target = scope.expressions.target(destination)
    scope.store(target.variable, f"({code}) & {target.mask}")


def _count(scope: Scope, array: Json, index: Json) -> None:
    name, source = array["value"], scope.source
    with _cell(scope, index, scope.externs.counters[name]):
        source.line(f"{source.fetch('counters', name, 'packets')}[index] += 1")
        source.line(f"{source.fetch('counters', name, 'octets')}[index] += size")
        scope.record(partial(Counted, name), "index")


def _execute_meter(scope: Scope, array: Json, index: Json, destination: Json) -> None:
    meter = scope.externs.meters[array["value"]]
    execute = scope.source.fetch("meters", array["value"], "execute")
    cost = "size" if meter.counts_bytes else "1"
    with _cell(scope, index, meter.size):
        _store_result(scope, destination, f"{execute}(index, {cost}, now)")


def _register_read(scope: Scope, destination: Json, array: Json, index: Json) -> None:
    cells = scope.source.fetch("registers", array["value"])
    with _cell(scope, index, scope.externs.registers[array["value"]].size):
        _store_result(scope, destination, f"{cells}.get(index, 0)")


def _register_write(scope: Scope, array: Json, index: Json, value: Json) -> None:
    register = scope.externs.registers[array["value"]]
    cell = Field(f"{scope.source.fetch('registers', array['value'])}[index]", register.width)
    with _cell(scope, index, register.size):
        # Not a `store`: a register keeps its value from one copy of a frame to the next.
        scope.source.line(f"{cell.variable} = {scope.expressions.fitted(value, cell)}")


def _hash(scope: Scope, destination: Json, base: Json, calculation: Json, size: Json) -> None:
    code = emit_hash(scope.source, scope.layout, scope.externs.calculations[calculation["value"]])
    value = scope.expressions.value
    _store_result(scope, destination, f"{value(base)} + {code} % ({value(size)} or 1)")


def _generate_digest(scope: Scope, _receiver: Json, learn_list: Json) -> None:
    # The fields are sampled when ingress ends, and only for the last call.
    scope.source.line(f"learn_list = {constant(learn_list)}")


def _exit(scope: Scope) -> None:
    scope.source.line("node = 0")


JUMPS = ("_jump", "_jump_if_zero")

PRIMITIVES: dict[str, Callable[..., None]] = {
    "add_header": _add_header,
    "assign": assign,
    "assign_header": _assign_header,
    "count": _count,
    "drop": _mark_to_drop,
    "execute_meter": _execute_meter,
    "exit": _exit,
    "generate_digest": _generate_digest,
    "mark_to_drop": _mark_to_drop,
    "modify_field_with_hash_based_offset": _hash,
    "register_read": _register_read,
    "register_write": _register_write,
    "remove_header": _remove_header,
}
