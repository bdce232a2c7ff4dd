"""Rules about which keys of one section go together."""

from collections.abc import Iterator
from dataclasses import dataclass

from controller.config.fields import Finding, Record


@dataclass(frozen=True)
class Needs:
    """`key` means nothing without `other`."""

    key: str
    other: str

    def __call__(self, record: Record) -> Iterator[Finding]:
        if _in_use(record, self.key) and not _in_use(record, self.other):
            yield record.lines[self.key], f"'{self.key}' needs '{self.other}'"


@dataclass(frozen=True)
class Either:
    """Exactly one of two groups of keys is given, and given whole."""

    first: tuple[str, ...]
    second: tuple[str, ...]

    def __call__(self, record: Record) -> Iterator[Finding]:
        first = [key for key in self.first if _in_use(record, key)]
        second = [key for key in self.second if _in_use(record, key)]
        if first and second:
            yield max(record.lines[key] for key in first + second), f"give {self}, not both"
        elif tuple(first) != self.first and tuple(second) != self.second:
            yield record.line, f"give {self}"

    def __str__(self) -> str:
        groups = (" with ".join(map(repr, group)) for group in (self.first, self.second))
        return "either " + " or ".join(groups)


TARGETS = Either(("route_target",), ("import_targets", "export_targets"))


def _in_use(record: Record, key: str) -> bool:
    return record.given(key) and record.get(key) is not False
