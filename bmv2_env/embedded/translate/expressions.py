"""Expressions. Python's integers are unbounded, as the typed form's are."""

from bmv2_env.embedded.program.expressions import (
    Choice,
    Constant,
    Expression,
    Lookahead,
    Operation,
    Operator,
    Parameter,
    Saturated,
    Wrapped,
)
from bmv2_env.embedded.program.headers import Field
from bmv2_env.embedded.translate.layout import variable
from bmv2_env.embedded.translate.source import Source


def peek(frame: bytes, start: int, offset: int, width: int) -> int:
    """`width` bits from `offset` bits past byte `start`. Bits beyond the frame are 0."""
    size = (offset + width + 7) // 8
    bits = int.from_bytes(frame[start : start + size].ljust(size, b"\0"))
    return bits >> 8 * size - offset - width & (1 << width) - 1


def saturate(value: int, lowest: int, highest: int) -> int:
    return max(lowest, min(value, highest))


def parameter(position: int) -> str:
    return f"p{position}"


class Expressions:
    """Each method returns code that needs no further brackets, unless it says otherwise."""

    def __init__(self, source: Source) -> None:
        self._source = source

    def value(self, expression: Expression) -> str:
        match expression:
            case Constant(number):
                return f"({number:#x})"
            case Field(width=width, signed=signed):
                return _signed(variable(expression), width) if signed else variable(expression)
            case Parameter(position):
                return parameter(position)
            case Lookahead(offset, width):
                return f"{self._source.bind('peek', peek)}(frame, offset, {offset}, {width})"
            case Operation(operator, left, right):
                return f"({self.value(left)} {operator.value} {self.value(right)})"
            case Choice(condition, if_true, if_false):
                test = self.condition(condition)
                return f"({self.value(if_true)} if {test} else {self.value(if_false)})"
            case Wrapped(operand, width):
                return _signed(f"{self.value(operand)} & {(1 << width) - 1:#x}", width)
            case Saturated(operand, lowest, highest):
                function = self._source.bind("saturate", saturate)
                return f"{function}({self.value(operand)}, {lowest:#x}, {highest:#x})"

    def condition(self, expression: Expression) -> str:
        """Quicker than `value` where only the truth matters, as it compares nothing with 0."""
        match expression:
            case Operation(Operator.UNEQUAL, Constant(0), operand):
                return self.condition(operand)
            case Operation(Operator.EQUAL, Constant(0), operand):
                return f"(not {self.condition(operand)})"
            case Operation(Operator.AND | Operator.OR as operator, left, right):
                return f"({self.condition(left)} {operator.value} {self.condition(right)})"
        return self.value(expression)

    def fitted(self, expression: Expression, width: int) -> str:
        """The right side of an assignment: the value, cut to `width` unless it is known to fit."""
        mask = (1 << width) - 1
        match expression:
            case Constant(number):
                return f"{number & mask:#x}"
            case Field(signed=False) | Parameter() | Lookahead() if expression.width <= width:
                return self.value(expression)
            case Operation(Operator.BIT_AND, _, Constant(number)) if 0 <= number <= mask:
                return self.value(expression)
        return f"{self.value(expression)} & {mask:#x}"


def _signed(bits: str, width: int) -> str:
    sign = 1 << width - 1
    return f"(({bits} ^ {sign:#x}) - {sign:#x})"
