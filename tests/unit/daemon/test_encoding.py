"""The fast ways of writing and reading P4Runtime, held to protobuf's own."""

import pytest
from finsy.proto import p4r
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.compiler import pipeline as p4
from controller.compiler.program import Kind, Write
from controller.link.p4runtime import client
from controller.link.p4runtime.pipeline import load_pipeline
from controller.link.p4runtime.schema import Schema

P4INFO = load_pipeline().config.p4info
SCHEMAS = {full_width: Schema(P4INFO, full_width) for full_width in (False, True)}
WIDTHS = {
    (each.preamble.name, field.name): field.bitwidth
    for each in (*P4INFO.tables, *P4INFO.actions)
    for field in (each.match_fields if hasattr(each, "match_fields") else each.params)
}


@st.composite
def writes(draw, tables=tuple(p4.ACTIONS), kinds=Kind):
    def numbers(owner, names):
        # "%" and the bytes that a stencil is cut with are the likeliest to go wrong.
        octets = st.lists(st.sampled_from(b"%b\0\1\xff"), max_size=8).map(bytes)
        return [int.from_bytes(draw(octets)) % 2 ** WIDTHS[owner.name, name] for name in names]

    table, kind = draw(st.sampled_from(tables)), draw(st.sampled_from(kinds))
    action = draw(st.sampled_from(list(p4.ACTIONS[table])))
    value = action(*numbers(action, action.parameters), idle_timeout=draw(st.integers(0, 4000)))
    return Write(kind, table(*numbers(table, table.keys)), None if kind is Kind.DELETE else value)


@pytest.mark.parametrize("full_width", SCHEMAS)
@settings(derandomize=True, deadline=None)
@given(st.lists(writes(), max_size=5))
def test_a_request_reads_back_as_its_writes(full_width, batch):
    schema = SCHEMAS[full_width]
    updates = schema.encode(batch).updates
    for (kind, slot, value), update in zip(batch, updates, strict=True):
        entry = update.entity.table_entry
        assert p4r.Update.Type.Name(update.type) == kind.name
        assert schema.decode_key(entry) == slot
        assert schema.decode(update.entity)[1] == value if value else not entry.HasField("action")
        for name, number, match in zip(slot.table.keys, slot.key, entry.match, strict=True):
            bits = WIDTHS[slot.table.name, name] if full_width else number.bit_length() or 1
            assert len(match.exact.value) == -(-bits // 8)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([0, 1, 120, 130, 20_000]), max_size=10))
def test_a_response_is_cut_between_entities(sizes):
    entities = [p4r.Entity(table_entry={"metadata": b"\n" * size}) for size in sizes]
    whole = p4r.ReadResponse(entities=entities).SerializeToString()
    pieces = [p4r.ReadResponse.FromString(each).entities for each in client.in_pieces(whole, 3)]
    assert [entity for piece in pieces for entity in piece] == entities
    assert [len(piece) for piece in pieces] == [3] * (len(sizes) // 3) + [len(sizes) % 3]


@pytest.mark.parametrize("full_width", SCHEMAS)
@settings(derandomize=True, deadline=None)
@given(st.data())
def test_a_table_is_read_as_it_was_written_whether_or_not_its_entries_are_alike(full_width, data):
    table = data.draw(st.sampled_from(list(p4.ACTIONS)))
    batch = data.draw(st.lists(writes([table], [Kind.INSERT]), max_size=3))
    schema = SCHEMAS[full_width]
    entities = [each.entity for each in schema.encode(batch).updates]
    if entities and data.draw(st.booleans()):  # a server may list the fields in any order
        entities[-1].table_entry.match.reverse()
    response = p4r.ReadResponse(entities=entities).SerializeToString()
    assert list(schema.decode_response(table, response)) == [each[1:] for each in batch]
