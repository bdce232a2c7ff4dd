"""The least and greatest value of an expression, which tell how many words it needs."""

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

Bounds = tuple[int, int]

# p4c masks the result of every shift, and no field is this wide.
LONGEST_SHIFT = 2**14


def bounds(expression: Expression) -> Bounds:
    match expression:
        case Constant(value):
            return value, value
        case Field(width=width, signed=True) | Wrapped(width=width):
            return _signed(width)
        case Field(width=width) | Parameter(width=width) | Lookahead(width=width):
            return 0, (1 << width) - 1
        case Saturated(lowest=lowest, highest=highest):
            return lowest, highest
        case Choice(_, if_true, if_false):
            ends = (*bounds(if_true), *bounds(if_false))
            return min(ends), max(ends)
        case Operation(operator, left, right):
            return _of_operation(operator, bounds(left), bounds(right))


def bits_for(*ends: int) -> int:
    """To hold each exactly: in two's complement if any is negative."""
    return max((~end if end < 0 else end).bit_length() for end in ends) + (min(ends) < 0)


def _of_operation(operator: Operator, left: Bounds, right: Bounds) -> Bounds:
    distances = [max(0, min(end, LONGEST_SHIFT)) for end in right]
    match operator:
        case Operator.ADD:
            ends = [a + b for a in left for b in right]
        case Operator.SUBTRACT:
            ends = [a - b for a in left for b in right]
        case Operator.MULTIPLY:
            ends = [a * b for a in left for b in right]
        case Operator.SHIFT_LEFT:
            ends = [a << b for a in left for b in distances]
        case Operator.SHIFT_RIGHT:
            ends = [a >> b for a in left for b in distances]
        case Operator.BIT_AND if max(left[0], right[0]) >= 0:
            ends = [0, min(high for low, high in (left, right) if low >= 0)]
        case Operator.BIT_AND | Operator.BIT_OR | Operator.BIT_XOR:
            bits = bits_for(*left, *right)
            return _signed(bits) if min(left[0], right[0]) < 0 else (0, (1 << bits) - 1)
        case _:
            ends = [0, 1]
    return min(ends), max(ends)


def _signed(width: int) -> Bounds:
    half = 1 << width - 1
    return -half, half - 1
