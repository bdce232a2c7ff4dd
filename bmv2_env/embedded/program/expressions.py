"""Expressions. As in bmv2, arithmetic is unbounded and only a store cuts a value to width.

A truth value is 1 or 0.
"""

from dataclasses import dataclass
from enum import Enum

from bmv2_env.embedded.program.headers import Field


class Operator(Enum):
    """Each value is the operator's spelling in the JSON, and in Python."""

    ADD = "+"
    SUBTRACT = "-"
    MULTIPLY = "*"
    SHIFT_LEFT = "<<"
    SHIFT_RIGHT = ">>"
    BIT_AND = "&"
    BIT_OR = "|"
    BIT_XOR = "^"
    EQUAL = "=="
    UNEQUAL = "!="
    LESS = "<"
    AT_MOST = "<="
    GREATER = ">"
    AT_LEAST = ">="
    AND = "and"
    OR = "or"


@dataclass(frozen=True)
class Constant:
    value: int


@dataclass(frozen=True)
class Parameter:
    """Of the action that the expression is in."""

    position: int
    width: int


@dataclass(frozen=True)
class Lookahead:
    """Bits that the parser has yet to consume. Those beyond the frame are 0."""

    offset: int
    width: int


@dataclass(frozen=True)
class Operation:
    operator: Operator
    left: "Expression"
    right: "Expression"


@dataclass(frozen=True)
class Choice:
    condition: "Expression"
    if_true: "Expression"
    if_false: "Expression"


@dataclass(frozen=True)
class Wrapped:
    """The low `width` bits, read as two's complement."""

    operand: "Expression"
    width: int


@dataclass(frozen=True)
class Saturated:
    operand: "Expression"
    lowest: int
    highest: int


Expression = Constant | Field | Parameter | Lookahead | Operation | Choice | Wrapped | Saturated
