"""Finds a value that is given twice."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any

from controller.config.fields import Finding, Record


def column(records: Iterable[Record], key: str) -> list[tuple[int, Any]]:
    """The line and value of `key`, from each record in which it is valid."""
    return [(record.lines[key], record.values[key]) for record in records if key in record.values]


def repeats(what: str, located: Iterable[tuple[int, Hashable]]) -> Iterator[Finding]:
    first_lines: dict[Hashable, int] = {}
    for line, value in located:
        if value in first_lines:
            yield line, f"{what} {value} is already given on line {first_lines[value]}"
        else:
            first_lines[value] = line
