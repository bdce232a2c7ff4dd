"""Values and rows as text that is safe to print."""

from collections.abc import Mapping, Sequence


def format_table(rows: Sequence[Mapping[str, object]]) -> str:
    headings = [name.replace("_", " ").upper() for name in rows[0]]
    return align([headings, *([format_cell(value) for value in row.values()] for row in rows)])


def align(lines: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def format_cell(value: object) -> str:
    if value is None or value == []:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(map(format_cell, value))
    # Some text comes from peers and switches, and must not drive the terminal.
    if (text := str(value)).isprintable():
        return text
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)
