"""Expressions, on as many 64-bit words as it takes for the result to be that of unbounded ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.kernel.generate.bounds import LONGEST_SHIFT, bits_for, bounds
from bmv2_env.embedded.kernel.generate.code import ZERO, Code, Words, cut, numbers
from bmv2_env.embedded.kernel.generate.storage import Storage
from bmv2_env.embedded.kernel.layout.shapes import WORD_BITS, words_for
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

BITWISE = (Operator.BIT_AND, Operator.BIT_OR, Operator.BIT_XOR)
LOGICAL = {Operator.AND: "&&", Operator.OR: "||"}


@dataclass(frozen=True)
class Expressions:
    """Any of its methods may write lines that what it returns depends on."""

    code: Code
    storage: Storage
    parameters: Sequence[Words] = ()

    def with_value(self, word: str) -> tuple["Expressions", Parameter]:
        """Lets an expression refer to a word that C has computed."""
        extended = replace(self, parameters=[*self.parameters, [word]])
        return extended, Parameter(len(self.parameters), WORD_BITS)

    def fitted(self, expression: Expression, width: int) -> Words:
        words = self.words(expression, words_for(width))
        low, high = bounds(expression)
        return words if low >= 0 and high >> width == 0 else cut(words, 0, width)

    def store(self, target: Field, expression: Expression) -> None:
        self.storage.write(self.code, target, self.fitted(expression, target.width))

    def condition(self, expression: Expression) -> str:
        return f"({' | '.join(self._whole(expression))})"

    def clamped(self, expression: Expression, lowest: int, highest: int) -> str:
        """In one word."""
        low, high = bounds(expression)
        if low < lowest or high > highest:
            expression = Saturated(expression, lowest, highest)
        return self.words(expression, 1)[0]

    def words(self, expression: Expression, count: int) -> Words:
        """The low words of the value, in two's complement."""
        low, high = bounds(expression)
        needed = words_for(bits_for(low, high))
        if count <= needed:
            return self._compute(expression, count)
        words = self.code.bind_all(self._compute(expression, needed))
        return words + [_sign(words) if low < 0 else ZERO] * (count - needed)

    def _whole(self, expression: Expression) -> Words:
        return self._compute(expression, words_for(bits_for(*bounds(expression))))

    def _compute(self, expression: Expression, count: int) -> Words:
        match expression:
            case Constant(value):
                return numbers(value, count)
            case Field(width=width, signed=signed):
                words = self.storage.read(expression)
                return (_extended(words, width) if signed else words)[:count]
            case Parameter(position):
                return self.parameters[position][:count]
            case Lookahead(offset, width):
                return _lookahead(offset, width)[:count]
            case Wrapped(operand, width):
                return _extended(self.words(operand, words_for(width)), width)[:count]
            case Saturated(operand, lowest, highest):
                above = Operation(Operator.GREATER, operand, Constant(highest))
                below = Operation(Operator.LESS, operand, Constant(lowest))
                capped = Choice(above, Constant(highest), operand)
                return self.words(Choice(below, Constant(lowest), capped), count)
            case Choice(condition, if_true, if_false):
                sides = self.words(if_true, count), self.words(if_false, count)
                return self._select(self.condition(condition), *sides)
            case Operation(operator, left, right):
                return self._operation(operator, left, right, count)

    def _operation(
        self, operator: Operator, left: Expression, right: Expression, count: int
    ) -> Words:
        if operator in LOGICAL:
            return [f"(u64)({self.condition(left)} {LOGICAL[operator]} {self.condition(right)})"]
        if operator in (Operator.SHIFT_LEFT, Operator.SHIFT_RIGHT):
            return self._shift(operator is Operator.SHIFT_LEFT, left, right, count)
        if operator not in (*BITWISE, Operator.ADD, Operator.SUBTRACT, Operator.MULTIPLY):
            return [f"(u64)({self._comparison(operator, left, right)})"]
        a, b = self.words(left, count), self.words(right, count)
        if count == 1 or operator in BITWISE:
            return [f"({x} {operator.value} {y})" for x, y in zip(a, b, strict=True)]
        if operator is Operator.MULTIPLY:
            raise UnsupportedError("products of more than 64 bits in the kernel")
        if operator is Operator.SUBTRACT:
            return self._sum(a, [f"~{word}" for word in b], carry="1")
        return self._sum(a, b, carry="0")

    def _sum(self, a: Words, b: Words, carry: str) -> Words:
        bind, result = self.code.bind, []
        for x, y in zip(self.code.bind_all(a), self.code.bind_all(b), strict=True):
            result.append(total := bind(f"{x} + {y} + {carry}"))
            carry = bind(f"({x} & {y} | ({x} | {y}) & ~{total}) >> 63")
        return result

    def _comparison(self, operator: Operator, left: Expression, right: Expression) -> str:
        ends = (*bounds(left), *bounds(right))
        count = words_for(bits_for(*ends))
        a, b = self.words(left, count), self.words(right, count)
        if min(ends) < 0:
            a[-1], b[-1] = f"(s64){a[-1]}", f"(s64){b[-1]}"
        result = f"{a[0]} {operator.value} {b[0]}"
        for x, y in zip(a[1:], b[1:], strict=True):  # the highest word that differs decides
            result = f"({x} != {y} ? {x} {operator.value} {y} : {result})"
        return result

    def _shift(self, is_left: bool, value: Expression, distance: Expression, count: int) -> Words:
        words = self.words(value, count) if is_left else self._whole(value)
        if len(words) > 1 or not isinstance(distance, Constant):
            words = self.code.bind_all(words)
        fill = _sign(words) if not is_left and bounds(value)[0] < 0 else ZERO
        size, direction = len(words) * WORD_BITS, -1 if is_left else 1
        if isinstance(distance, Constant):
            return cut(words, direction * distance.value, count * WORD_BITS, fill)
        amount = self.code.bind(self.clamped(distance, 0, LONGEST_SHIFT))
        if len(words) == 1:
            cast = "" if fill == ZERO else "(s64)"
            words = [f"(u64)({cast}{words[0]} {'<<' if is_left else '>>'} {amount})"]
        else:
            for bit in range((size - 1).bit_length()):
                moved = cut(words, direction << bit, size, fill)
                words = self.code.bind_all(self._select(f"{amount} >> {bit} & 1", moved, words))
        return self._select(f"{amount} < {size}", words, [fill] * len(words))[:count]

    def _select(self, condition: str, if_true: Words, if_false: Words) -> Words:
        if len(if_true) > 1:
            condition = self.code.bind(condition)
        return [f"({condition} ? {a} : {b})" for a, b in zip(if_true, if_false, strict=True)]


def _sign(words: Words) -> str:
    return f"(u64)((s64){words[-1]} >> 63)"


def _extended(words: Words, width: int) -> Words:
    spare = -width % WORD_BITS
    return [*words[:-1], f"(u64)((s64)({words[-1]} << {spare}) >> {spare})"]


def _lookahead(offset: int, width: int) -> Words:
    first, skipped = divmod(offset, 8)
    count = words_for(skipped + width)
    words = [f"peek(f, offset + {first + 8 * position})" for position in reversed(range(count))]
    return cut(words, count * WORD_BITS - skipped - width, width)
