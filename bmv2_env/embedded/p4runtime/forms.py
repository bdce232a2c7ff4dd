"""A quick way with table updates that differ only in their values from one already accepted.

Most of a write's time goes on walking its protobuf. Two updates whose encodings agree in every bit
but those that a value may use have the same fields, and are equally valid. So an accepted update
leaves a form, and the values of the next are read straight from its bytes.
"""

import struct
from collections.abc import Callable, Sequence
from contextlib import suppress
from operator import lshift
from typing import NamedTuple

from finsy.proto import p4r

from bmv2_env.embedded.errors import StatusError
from bmv2_env.embedded.p4runtime.wire import DELETE, INSERT
from bmv2_env.embedded.program.controls import Match
from bmv2_env.embedded.state.ageing import Ageing
from bmv2_env.embedded.state.tables import Entry, Table

# These hold the kind of update, its length and its table.
PREFIX_BYTES = 12
MOST_FORMS, MOST_WITH_A_PREFIX = 4096, 32
PLAIN_FIELDS = {"table_id", "match", "action", "idle_timeout_ns"}

Values = tuple[bytes, ...]


class PlainTable(NamedTuple):
    """One with exact matches and no action profile, and its own ways to decode an entry."""

    table: Table
    ageing: Ageing | None
    clock: Callable[[], float]
    decode_match: Callable[[p4r.TableEntry], Match]
    decode_action: Callable[[p4r.TableEntry], tuple[int, tuple[int, ...]]]


class _Form(NamedTuple):
    size: int
    fixed: int
    bits: int
    unpack: Callable[[bytes], Values]
    apply: Callable[[Values], bool]


class Forms:
    def __init__(self) -> None:
        self._by_prefix: dict[bytes, list[_Form]] = {}
        self._count = 0

    def apply(self, encoded: bytes) -> bool:
        """False, with nothing changed, unless a form fits and the entry is there or not as due."""
        if forms := self._by_prefix.get(encoded[:PREFIX_BYTES]):
            number = int.from_bytes(encoded)
            for size, fixed, bits, unpack, apply in forms:
                if number & fixed == bits and len(encoded) == size:
                    return apply(unpack(encoded))
        return False

    def learn(self, accepted: p4r.Update, plain: PlainTable) -> None:
        entry = accepted.entity.table_entry
        if self._count == MOST_FORMS or {f.name for f, _ in entry.ListFields()} - PLAIN_FIELDS:
            return
        prefix = accepted.SerializeToString()[:PREFIX_BYTES]
        forms = self._by_prefix.get(prefix, [])
        with suppress(StatusError):  # a value of no bits cannot be tried
            if len(forms) < MOST_WITH_A_PREFIX and (form := _form_of(accepted, plain)):
                self._by_prefix[prefix] = [*forms, form]
                self._count += 1


def _form_of(accepted: p4r.Update, plain: PlainTable) -> _Form | None:
    """Sets each value in turn, to see where it shows in the encoding and in the decoded entry."""
    update = p4r.Update()
    update.CopyFrom(accepted)
    entry = update.entity.table_entry
    keys, parameters = [each.exact for each in entry.match], entry.action.action.params[:]
    holders: list[p4r.FieldMatch.Exact | p4r.Action.Param] = [*keys, *parameters]
    if not all(holder.value for holder in holders):
        return None
    for holder in holders:
        holder.value = bytes(len(holder.value))
    blank, mask = update.SerializeToString(), plain.decode_match(entry).mask
    action, widths = 0, [8 * len(each.value) for each in parameters]  # a delete ignores them
    if update.type != DELETE:
        action, _ = plain.decode_action(entry)
        widths = next(list(each.widths) for each in plain.table.actions if each.id == action)
    fixed, layout, shifts, done = (1 << 8 * len(blank)) - 1, "", [], 0
    for position, holder in enumerate(holders):
        size = len(holder.value)
        holder.value = (1).to_bytes(size)
        lowest = (
            int.from_bytes(update.SerializeToString()) ^ int.from_bytes(blank)
        ).bit_length() - 1
        if position < len(keys):
            shifts.append(plain.decode_match(entry).value.bit_length() - 1)
            width = next(field.width for field in plain.table.key if field.shift == shifts[-1])
        else:
            width = widths[position - len(keys)]
            if update.type != DELETE and not plain.decode_action(entry)[1][position - len(keys)]:
                return None  # the parameters are not in the action's order
        holder.value = bytes(size)
        fixed ^= (1 << min(width, 8 * size)) - 1 << lowest
        end = len(blank) - lowest // 8
        layout, done = f"{layout}{end - size - done}x{size}s", end
    apply = _applier(update.type, plain, shifts, mask, action, entry.idle_timeout_ns)
    return _Form(len(blank), fixed, int.from_bytes(blank), struct.Struct(layout).unpack_from, apply)


def _applier(
    kind: int, plain: PlainTable, shifts: Sequence[int], mask: int, action: int, timeout: int
) -> Callable[[Values], bool]:
    table, ageing, clock, *_ = plain
    look_up, keys, from_bytes = table.index.lookup, len(shifts), int.from_bytes

    def insert(values: Values) -> bool:
        key = sum(map(lshift, map(from_bytes, values), shifts))
        if look_up(key):
            return False
        entry = Entry(Match(key, mask), action, tuple(map(from_bytes, values[keys:])))
        table.insert(entry)
        if ageing:
            entry.idle_timeout_ns = timeout
            ageing.restart(entry, clock())
        return True

    def modify(values: Values) -> bool:
        if not (entry := look_up(sum(map(lshift, map(from_bytes, values), shifts)))):
            return False
        table.modify(entry, action, tuple(map(from_bytes, values[keys:])))
        entry.controller_metadata, entry.metadata = 0, b""
        if ageing:
            entry.idle_timeout_ns = timeout
            ageing.restart(entry, clock())
        return True

    def delete(values: Values) -> bool:
        if not (entry := look_up(sum(map(lshift, map(from_bytes, values), shifts)))):
            return False
        table.remove(entry)
        if ageing:
            ageing.forget(entry)
        return True

    return insert if kind == INSERT else delete if kind == DELETE else modify
