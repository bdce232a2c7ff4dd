"""A file as it was read, with its lines, and what rules use to find fault with it."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

Finding = tuple[int, str]  # a line and a cause
Findings = Iterator[Finding]


@dataclass(slots=True)
class Items:
    """The valid items of a list, each after its line."""

    located: list[tuple[int, Any]] = field(default_factory=list)
    complete: bool = True

    def __iter__(self) -> Iterator[Any]:
        return (item for _, item in self.located)


@dataclass(slots=True)
class Record:
    """A mapping as read. A key whose value was refused has a line but no value."""

    line: int
    values: dict[Any, Any] = field(default_factory=dict)
    lines: dict[Any, int] = field(default_factory=dict)

    def given(self, key: str) -> bool:
        return key in self.lines

    def refused(self, key: str) -> bool:
        return key in self.lines and key not in self.values

    def get(self, key: str) -> Any:
        return self.values.get(key)

    def may_be_on(self, key: str) -> bool:
        return self.values.get(key, key in self.lines) is not False

    def list_at(self, key: str) -> Items:
        return self.values.get(key) or Items(complete=not self.refused(key))

    def record_at(self, key: str) -> "Record":
        return self.values.get(key) or Record(self.line)

    def forbid(self, cause: str, *keys: str) -> list[Finding]:
        """A finding for each of the keys that is given. `{}` in the cause stands for the key."""
        return [(self.lines[key], cause.format(key)) for key in keys if key in self.lines]

    def demand(self, cause: str, *keys: str) -> list[Finding]:
        """A finding for each of the keys that is missing. `{}` in the cause stands for the key."""
        return [(self.line, cause.format(key)) for key in keys if key not in self.lines]


Rule = Callable[[Record], Iterable[Finding]]


@dataclass(frozen=True)
class Needs:
    """The rule that `key` means nothing without `other`."""

    key: str
    other: str

    def __call__(self, record: Record) -> Findings:
        if record.may_be_on(self.key) and not record.may_be_on(self.other):
            yield record.lines[self.key], f"'{self.key}' needs '{self.other}'"


@dataclass(frozen=True)
class Either:
    """The rule that exactly one of two groups of keys is given, and given whole."""

    first: tuple[str, ...]
    second: tuple[str, ...]

    def __call__(self, record: Record) -> Findings:
        first, second = (tuple(filter(record.may_be_on, g)) for g in (self.first, self.second))
        if first and second:
            yield max(record.lines[key] for key in first + second), f"give {self}, not both"
        elif first != self.first and second != self.second:
            yield record.line, f"give {self}"

    def __str__(self) -> str:
        groups = (" with ".join(map(repr, group)) for group in (self.first, self.second))
        return "either " + " or ".join(groups)


def column(records: Iterable[Record], key: str) -> list[tuple[int, Any]]:
    """The line and value of `key`, from each record in which it is valid."""
    return [(record.lines[key], record.values[key]) for record in records if key in record.values]


def repeats(what: str, located: Iterable[tuple[int, Hashable]]) -> Findings:
    first_lines: dict[Hashable, int] = {}
    for line, value in located:
        if value in first_lines:
            yield line, f"{what} {value} is already given on line {first_lines[value]}"
        first_lines.setdefault(value, line)
