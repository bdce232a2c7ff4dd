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

OPERATORS = {operator.value: operator for operator in Operator}

# Each operator of one operand, as an operation with a constant on the left.
UNARY = {
    "-": (Operator.SUBTRACT, 0),
    "~": (Operator.BIT_XOR, -1),
    "not": (Operator.EQUAL, 0),
    "d2b": (Operator.UNEQUAL, 0),
}


class Operands:
    """Within an action, if it is given the widths of that action's parameters."""

    def __init__(self, headers: Headers, parameters: Sequence[int] = ()) -> None:
        self._headers = headers
        self._parameters = [Parameter(*each) for each in enumerate(parameters)]

    def value(self, operand: Json) -> Expression:
        match operand["type"]:
            case "field":
                return self._headers.field(operand["value"])
            case "runtime_data" | "local":
                return self._parameters[int(operand["value"])]
            case "hexstr":
                return Constant(constant(operand))
            case "bool":
                return Constant(int(bool(operand["value"])))
            case "expression":
                inner = operand["value"]
                return self._operation(inner) if "op" in inner else self.value(inner)
            case other:
                raise UnsupportedError(f"operands of type {other!r}")

    def target(self, operand: Json) -> Field:
        if operand["type"] != "field":
            raise UnsupportedError(f"assignment to operands of type {operand['type']!r}")
        return self._headers.field(operand["value"])

    def header(self, operand: Json) -> Header:
        if operand["type"] != "header":
            raise UnsupportedError(f"operands of type {operand['type']!r} in place of a header")
        return self._headers.named(operand["value"])

    def _operation(self, node: Json) -> Expression:
        name, left, right = node["op"], node.get("left"), node["right"]
        match name:
            case "b2d":
                return self.value(right)
            case "valid":
                return self.header(right).valid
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


def constant(operand: Json) -> int:
    return int(operand["value"], 16)


def _width(operand: Json) -> int:
    if (width := constant(operand)) < 1:
        raise ValueError(f"a cast is to {width} bits")
    return width
