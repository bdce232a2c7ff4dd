"""The statements of an action. Each primitive is one function in `PRIMITIVES`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.state.counters import CounterArray
from bmv2_env.embedded.translate.expressions import Expressions, constant
from bmv2_env.embedded.translate.layout import Field, Header, Layout
from bmv2_env.embedded.translate.source import Json, Source

DROP_PORT = 511


@dataclass(frozen=True)
class Scope:
    """What a statement can refer to, and a record of the variables that statements change."""

    source: Source
    layout: Layout
    counters: Mapping[str, CounterArray]
    parameters: Sequence[Field] = ()
    written: set[str] = field(default_factory=set)

    @property
    def expressions(self) -> Expressions:
        return Expressions(self.source, self.layout, self.parameters)

    def store(self, variable: str, code: str) -> None:
        self.written.add(variable)
        self.source.line(f"{variable} = {code}")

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


def _count(scope: Scope, array: Json, index: Json) -> None:
    counters, source = scope.counters[array["value"]], scope.source
    source.line(f"index = {scope.expressions.value(index)}")
    with source.block(f"if 0 <= index < {counters.size}"):
        source.line(f"{source.bind('packets', counters.packets)}[index] += 1")
        source.line(f"{source.bind('octets', counters.octets)}[index] += size")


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
    "exit": _exit,
    "generate_digest": _generate_digest,
    "mark_to_drop": _mark_to_drop,
    "remove_header": _remove_header,
}
