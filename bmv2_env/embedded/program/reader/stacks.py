"""Header stacks and unions. The typed form has only their headers, so these lower the rest."""

from collections.abc import Iterator, Sequence

from bmv2_env.embedded.program.expressions import Choice, Constant
from bmv2_env.embedded.program.headers import Header
from bmv2_env.embedded.program.reader.graphs import Json
from bmv2_env.embedded.program.reader.headers import Headers
from bmv2_env.embedded.program.statements import Assign, CopyHeader, Statement


class OutOfBoundsError(Exception):
    """A parser state reaches past an end of a stack, whatever the frame."""


class Filling:
    """How many headers each stack holds at one point of the parser."""

    def __init__(self, headers: Headers, counts: Sequence[tuple[str, int]] = ()) -> None:
        self._headers = headers
        self._counts = dict(counts)

    def counts(self) -> tuple[tuple[str, int], ...]:
        return tuple(sorted(item for item in self._counts.items() if item[1]))

    def count(self, stack: str) -> int:
        return self._counts.get(stack, 0)

    def set(self, stack: str, count: int) -> None:
        self._counts[stack] = max(0, min(count, len(self._headers.stacks[stack])))

    def last(self, stack: str) -> str:
        if not self.count(stack):
            raise OutOfBoundsError
        return self._headers.stacks[stack][self.count(stack) - 1]

    def take_next(self, stack: str) -> str:
        if self.count(stack) == len(self._headers.stacks[stack]):
            raise OutOfBoundsError
        self.set(stack, self.count(stack) + 1)
        return self.last(stack)


def elements(headers: Headers, operand: Json) -> list[Header]:
    """Of a stack or a union."""
    groups = headers.stacks if operand["type"] == "header_stack" else headers.unions
    return [headers.named(name) for name in groups[operand["value"]]]


def shift(stack: Sequence[Header], places: int) -> Iterator[Statement]:
    """Towards the front, or the back if negative. As in bmv2, the length that egress sees stays."""
    if places < 0:
        stack, places = stack[::-1], -places
    for position, header in enumerate(stack if places else ()):
        if position + places < len(stack):
            yield CopyHeader(header, stack[position + places])
        else:
            yield Assign(header.valid, Constant(0))


def oust_rivals(headers: Headers, header: Header) -> Iterator[Statement]:
    """Follows whatever may make a header valid. The rest of its union then is not."""
    for rival in headers.rivals(header):
        yield Assign(rival.valid, Choice(header.valid, Constant(0), rival.valid))
