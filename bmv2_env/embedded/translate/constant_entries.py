"""Looks up a small ternary or longest-prefix table with branches, if its entries never change."""

from collections.abc import Sequence

from bmv2_env.embedded.program.headers import Field
from bmv2_env.embedded.state.tables import MaskedIndex, Match, Table
from bmv2_env.embedded.translate.layout import matches, variable
from bmv2_env.embedded.translate.source import Source

# Branches take time for each entry, and the table's index only for each distinct mask.
MOST_BRANCHES = 64


def suits_branches(table: Table) -> bool:
    masked = isinstance(table.index, MaskedIndex)
    return table.constant and masked and 0 < len(table.index) <= MOST_BRANCHES


def emit_branches(source: Source, table: Table, key: Sequence[Field]) -> None:
    """Sets `entry` as a lookup would: to the device's own, which holds the counters, or None."""
    entries = source.fetch("tables", table.name, "best_first()")
    for position, entry in enumerate(table.best_first()):
        with source.block(f"{'elif' if position else 'if'} {_test(table, key, entry.match)}"):
            source.line(f"entry = {entries}[{position}]")
    with source.block("else"):
        source.line("entry = None")


def _test(table: Table, key: Sequence[Field], match: Match) -> str:
    value, mask, _ = match
    return matches(
        (variable(field), width, value >> shift & field.mask, mask >> shift & field.mask)
        for field, (_, width, shift) in zip(key, table.key, strict=True)
    )
