"""Long work as a generator, which yields wherever the event loop may have a turn."""

from collections.abc import Generator, Iterable, Iterator
from itertools import islice
from typing import TypeVar

T = TypeVar("T")

Steps = Generator[None, None, T]

SLOTS_PER_STEP = 20_000


def pieces(items: Iterable[T], size: int | None = None) -> Iterator[list[T]]:
    """The items as they are now, a step's worth at a time."""
    rest = iter(list(items))
    while piece := list(islice(rest, size or SLOTS_PER_STEP)):
        yield piece


def finish(steps: Steps[T]) -> T:
    """Takes every step that is left, with no pause."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            result: T = end.value
            return result
