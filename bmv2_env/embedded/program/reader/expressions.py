"""Operands, and the operations on them."""

from collections.abc import Sequence

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.program.expressions import (
    Choice,
    Constant,
    Expression,
    Operation,
    Operator,
    Parameter,
    Saturated,
    Wrapped,
)
from bmv2_env.embedded.program.headers import Field, Header
from bmv2_env.embedded.program.reader.graphs import Json
from bmv2_env.embedded.program.reader.headers import Headers
from bmv2_env.embedded.program.reader.stacks import Filling, elements

OPERATORS = {operator.value: operator for operator in Operator}

# Each operator of one operand, as an operation with a constant on the left.
UNARY = {
    "-": (Operator.SUBTRACT, 0),
    "~": (Operator.BIT_XOR, -1),
    "not": (Operator.EQUAL, 0),
    "d2b": (Operator.UNEQUAL, 0),
}


class Operands:
    """Within an action if given the widths of its parameters, or a parser state if its stacks."""

    def __init__(
        self, headers: Headers, parameters: Sequence[int] = (), filling: Filling | None = None
    ) -> None:
        self.filling = filling
        self._headers = headers
        self._parameters = [Parameter(*each) for each in enumerate(parameters)]

    def value(self, operand: Json) -> Expression:
        match operand["type"]:
            case "field":
                return self._headers.field(operand["value"])
            case "stack_field" if self.filling:
                stack, name = operand["value"]
                return self._headers.field((self.filling.last(stack), name))
            case "runtime_data" | "local":
                return self._parameters[int(operand["value"])]
            case "hexstr":
                return Constant(constant(operand))
            case "bool":
                return Constant(int(bool(operand["value"])))
            case "expression":
                inner = operand["value"]
                if options := self.alternatives(operand):
                    return _first_of([(test, self.value(each)) for test, each in options])
                return self._operation(inner) if "op" in inner else self.value(inner)
            case other:
                raise UnsupportedError(f"operands of type {other!r}")

    def alternatives(self, operand: Json) -> list[tuple[Expression, Json]]:
        """Of a header or a field at a run-time index in a stack: each that it may be, and when."""
        while operand.get("type") == "expression":
            operand = operand["value"]
        match operand.get("op"):
            case "dereference_header_stack":
                index = self.value(operand["right"])
                return [
                    (Operation(Operator.EQUAL, index, Constant(n)), {"type": "header", "value": h})
                    for n, h in enumerate(self._headers.stacks[operand["left"]["value"]])
                ]
            case "access_field":
                return [
                    (test, self._field_at(header["value"], operand["right"]))
                    for test, header in self.alternatives(operand["left"])
                ]
        return []

    def target(self, operand: Json) -> Field:
        if operand["type"] != "field":
            raise UnsupportedError(f"assignment to operands of type {operand['type']!r}")
        return self._headers.field(operand["value"])

    def header(self, operand: Json) -> Header:
        if operand["type"] != "header":
            raise UnsupportedError(f"operands of type {operand['type']!r} in place of a header")
        return self._headers.named(operand["value"])

    def _field_at(self, header: str, position: int) -> Json:
        return {"type": "field", "value": (header, self._headers.field_name(header, position))}

    def _operation(self, node: Json) -> Expression:
        name, left, right = node["op"], node.get("left"), node["right"]
        match name:
            case "b2d":
                return self.value(right)
            case "valid":
                return self.header(right).valid
            case "valid_union" if right["type"] == "header_union":
                return _first_of([(h.valid, Constant(1)) for h in elements(self._headers, right)])
            case "last_stack_index" if self.filling:
                return Constant(self.filling.count(right["value"]) - 1)
            case "?":
                return Choice(self.value(node["cond"]), self.value(node["left"]), self.value(right))
            case "two_comp_mod":
                return Wrapped(self.value(node["left"]), _width(right))
            case "sat_cast":
                half = 1 << _width(right) - 1
                return Saturated(self.value(node["left"]), -half, half - 1)
            case "usat_cast":
                return Saturated(self.value(node["left"]), 0, (1 << _width(right)) - 1)
            case _ if left is None and name in UNARY:
                operator, other = UNARY[name]
                return Operation(operator, Constant(other), self.value(right))
            case _ if name in OPERATORS:
                return Operation(OPERATORS[name], self.value(node["left"]), self.value(right))
        raise UnsupportedError(f"the operator {name!r}")


def _first_of(options: Sequence[tuple[Expression, Expression]]) -> Expression:
    """The value of the first whose condition holds, or else 0."""
    result: Expression = Constant(0)
    for condition, value in reversed(options):
        result = Choice(condition, value, result)
    return result


def constant(operand: Json) -> int:
    return int(operand["value"], 16)


def _width(operand: Json) -> int:
    if (width := constant(operand)) < 1:
        raise ValueError(f"a cast is to {width} bits")
    return width
