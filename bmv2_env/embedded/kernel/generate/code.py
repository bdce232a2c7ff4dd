"""Collects C, and builds values of any width from 64-bit words."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from bmv2_env.embedded.kernel.layout.shapes import WORD_BITS, WORD_MASK, split_words, words_for

Words = list[str]
"""Expressions of type u64, the lowest word first."""

ZERO = "0ull"


class Code:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self._depth = 0
        self._names = 0

    def __str__(self) -> str:
        return "\n".join(self.lines) + "\n"

    def line(self, text: str) -> None:
        self.lines.append("\t" * self._depth + text)

    @contextmanager
    def block(self, opening: str = "", ending: str = "") -> Iterator[None]:
        self.line(f"{opening} {{".lstrip())
        self._depth += 1
        yield
        self._depth -= 1
        self.line("}" + ending)

    def name(self, hint: str) -> str:
        self._names += 1
        return f"{hint}_{self._names}"

    def bind(self, expression: str) -> str:
        """A variable that holds the expression's value as it is now."""
        if expression.endswith("ull") and expression.isalnum():
            return expression
        name = self.name("t")
        self.line(f"u64 {name} = {expression};")
        return name

    def bind_all(self, words: Iterable[str]) -> Words:
        return [self.bind(word) for word in words]


def number(value: int) -> str:
    return f"{value & WORD_MASK:#x}ull" if value else ZERO


def numbers(value: int, count: int) -> Words:
    return [number(word) for word in split_words(value, count)]


def masked(word: str, width: int) -> str:
    return word if width >= WORD_BITS or word == ZERO else f"({word} & {number(2**width - 1)})"


def cut(words: Sequence[str], start: int, width: int, fill: str = ZERO) -> Words:
    """`width` bits from bit `start` up. Below the words are zeros, and above them is `fill`."""

    def word(position: int) -> str:
        return ZERO if position < 0 else words[position] if position < len(words) else fill

    result = []
    for done in range(0, words_for(width) * WORD_BITS, WORD_BITS):
        position, shift = divmod(start + done, WORD_BITS)
        wanted = min(width - done, WORD_BITS)
        parts = [_shifted(word(position), ">>", shift)]
        if shift + wanted > WORD_BITS:
            parts.append(_shifted(word(position + 1), "<<", WORD_BITS - shift))
        result.append(masked(either(parts), wanted))
    return result


def join(parts: Iterable[tuple[Sequence[str], int, int]], count: int) -> Words:
    """Places each (words, width, shift). The words have no bit beyond their width."""
    terms: list[list[str]] = [[] for _ in range(count)]
    for words, width, shift in parts:
        for position in range(shift // WORD_BITS, min(count, words_for(shift + width))):
            terms[position] += cut(words, position * WORD_BITS - shift, WORD_BITS)
    return [either(each) for each in terms]


def either(words: Iterable[str]) -> str:
    terms = [word for word in words if word != ZERO]
    return f"({' | '.join(terms)})" if len(terms) > 1 else terms[0] if terms else ZERO


def matches(words: Sequence[str], value: int, mask: int) -> list[str]:
    """Conditions that all hold if the bits under the mask have the value."""
    count = len(words)
    pairs = zip(words, split_words(value, count), split_words(mask, count), strict=True)
    return [f"({word} & {number(m)}) == {number(v)}" for word, v, m in pairs if m]


def _shifted(word: str, operator: str, distance: int) -> str:
    return f"({word} {operator} {distance})" if distance and word != ZERO else word
