"""From the state file's rows to values, refusing any that no controller could have written."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

from controller.config.model import LAST_LABEL
from controller.config.problems import quote
from controller.model.routes import Advertisement, LabelledHop, RelayedLabels
from controller.state.codecs import HEARD, decode_advertisement
from controller.state.model import Candidacy, Lease, State
from controller.state.names import Holder

LABELS = "labels"
POOLS = (LABELS, "vsis", "logical_ports", "tunnels", "meters", "sequencers")

_SHORT, _LONG = 2**16, 2**32
# What the codecs raise for JSON of another shape.
_UNDECODABLE = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)


class DamageError(Exception):
    """The state file's content is wrong, in the way that the text says."""


def read_rows(database: sqlite3.Connection) -> State:
    state = State()
    for row in _rows(database, "leases", (str, str, str, int, int, int)):
        pool, owner, name, first, size, freed = row
        if pool not in POOLS:
            raise DamageError(f"a lease is in the unknown pool {quote(pool)}")
        end = LAST_LABEL + 1 if pool == LABELS else _LONG
        if size and not (0 <= first < first + size <= end and freed in (0, 1)):
            raise DamageError(
                f"the lease {_name((owner, name))} in {pool} is impossible: "
                f"first {first}, size {size}, freed {freed}"
            )
        state.leases.setdefault(pool, {})[owner, name] = Lease(first, size, bool(freed))
    for pool, leases in state.leases.items():
        _check_overlaps(pool, leases)
    for service, encoded in _rows(database, "imported", (str, str)):
        with _decoding(f"a route that {quote(service)} imported"):
            state.imported[service] = [*map(decode_advertisement, json.loads(encoded))]
            for each in state.imported[service]:
                _check_numbers(each)
    for service, identity, preference in _rows(database, "standings", (str, str, int)):
        if not 0 <= preference < _LONG:
            raise DamageError(f"{quote(service)} has the impossible preference {preference}")
        state.candidacies[service] = Candidacy(identity, preference)
    for kind, key, encoded in _rows(database, "heard", (str, str, str)):
        if kind not in HEARD:
            raise DamageError(f"a row of heard is of the unknown kind {quote(kind)}")
        with _decoding(f"the row {quote(key)} of {kind}"):
            value = state.heard.setdefault(kind, {})[key] = HEARD[kind].decode(json.loads(encoded))
            _check_numbers(value)
    return state


def _rows(
    database: sqlite3.Connection, table: str, types: tuple[type, ...]
) -> Iterator[tuple[Any, ...]]:
    """SQLite lets any column hold any type."""
    cursor = database.execute(f"SELECT * FROM {table}")
    columns = [each[0] for each in cursor.description]
    if len(columns) != len(types):
        raise DamageError(f"the table {table} has {len(columns)} columns, not {len(types)}")
    for row in cursor.fetchall():
        for column, value, wanted in zip(columns, row, types, strict=True):
            if type(value) is not wanted:
                needed = "a whole number" if wanted is int else "text"
                raise DamageError(f"{table}.{column} holds {quote(str(value))}, not {needed}")
        yield row


def _check_overlaps(pool: str, leases: Mapping[Holder, Lease | None]) -> None:
    """A row of size 0, such as the cursor, holds no number and may lie anywhere. Without those,
    if any two runs overlap then two that are neighbours in this order do."""
    runs = sorted((lease, holder) for holder, lease in leases.items() if lease and lease.size)
    for (lower, one), (upper, other) in pairwise(runs):
        if lower.first + lower.size > upper.first:
            raise DamageError(
                f"two leases overlap at {upper.first} in {pool}: {_name(one)} and {_name(other)}"
            )


def _check_numbers(value: object) -> None:
    """Checks each saved number against the width of its field on the wire."""
    match value:
        case Advertisement(block=block):
            bounded = [(each, _SHORT) for each in (block.site_id, block.offset, block.size)]
            bounded += [(each, _LONG) for each in (block.base, value.preference, value.pe_id)]
        case RelayedLabels():
            bounded = [(value.base, _LONG), (value.size, _SHORT)]
        case LabelledHop():
            bounded = [(value.label, LAST_LABEL + 1)]
        case _:
            bounded = []
    if not all(0 <= number < end for number, end in bounded):
        raise ValueError("a number is out of range")


@contextmanager
def _decoding(what: str) -> Iterator[None]:
    try:
        yield
    except _UNDECODABLE as error:
        raise DamageError(f"{what} makes no sense") from error


def _name(holder: Holder) -> str:
    owner, name = holder
    return f"{quote(name)} of {quote(owner) if owner else 'the core'}"
