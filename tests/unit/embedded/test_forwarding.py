"""The switch runs a program that has nothing to do with VPLS as its source says."""

import pytest
from finsy.proto import p4r
from hypothesis import given
from hypothesis import strategies as st

from bmv2_env.embedded import Device
from tests.support.embedded import push
from tests.unit.embedded import sorter
from tests.unit.embedded.client import delete, group_entry, insert, modify, named
from tests.unit.embedded.sorter import entry, parcel, receipt


def only_receipt(switch, frame):
    [(_, output)] = switch.inject(3, frame)
    return receipt(output)


def chutes(switch, frame):
    return [port for port, _ in switch.inject(3, frame)]


def test_an_empty_switch_drops_everything():
    assert Device().process(1, parcel()) == []


def test_a_miss_takes_the_default_action_until_it_is_changed_or_reset(switch):
    assert chutes(switch, parcel()) == [sorter.DEFAULT_CHUTE]
    switch.write(modify(entry("routes", {}, "send", 6, is_default_action=True)))
    assert chutes(switch, parcel()) == [6]
    switch.write(modify(entry("routes", {}, is_default_action=True)))
    assert chutes(switch, parcel()) == [sorter.DEFAULT_CHUTE]


def test_the_longest_prefix_wins(switch):
    longer = entry("routes", {"port": 3, "postcode": (0x0A800000, 9)}, "send", 5)
    switch.write(
        insert(longer),
        insert(entry("routes", {"port": 3, "postcode": (0x0A000000, 8)}, "send", 4)),
        insert(entry("routes", {"port": 3}, "send", 2)),
        insert(entry("routes", {"port": 4, "postcode": (0x0A800001, 32)}, "send", 7)),
    )
    postcodes = (0x0A800001, 0x0A000001, 0x0B000001)
    assert [chutes(switch, parcel(postcode=code)) for code in postcodes] == [[5], [4], [2]]
    switch.write(delete(longer))
    assert chutes(switch, parcel(postcode=0x0A800001)) == [4]


def test_the_highest_priority_wins(switch):
    switch.write(
        insert(entry("rules", {"has_note": 0, "sender": (5, 0x1FF)}, "express", 4, priority=1)),
        insert(entry("rules", {"has_note": 0, "care": 3}, "express", 5, priority=3)),
        insert(entry("rules", {"has_note": 0, "sender": (1, 1)}, "discard", priority=2)),
    )
    assert chutes(switch, parcel(sender=5, care=3)) == [5]
    assert chutes(switch, parcel(sender=5)) == []
    assert chutes(switch, parcel(sender=4)) == [sorter.DEFAULT_CHUTE]


def test_exit_skips_the_rest_of_ingress_but_not_egress(switch):
    switch.write(insert(entry("rules", {"has_note": 0}, "express", 4, priority=1)))
    [(port, frame)] = switch.inject(3, parcel(care=1, weight=1, extra=1))
    assert (port, receipt(frame).result, receipt(frame).ingress_port) == (4, 0, 3)


@pytest.mark.parametrize(
    ("care", "weight", "extra", "result"),
    [
        pytest.param(1, 200, 100, 44, id="addition wraps"),
        pytest.param(2, 1, 1, 254, id="subtraction wraps"),
        pytest.param(4, 100, 100, 127, id="signed addition saturates upwards"),
        pytest.param(4, 0x90, 0x90, 0x80, id="signed addition saturates downwards"),
        pytest.param(5, 0x13, 0x2C, 0xCB, id="slices are joined"),
        pytest.param(6, 1, 0xFF, 0xFF, id="signed comparison"),
        pytest.param(3, 9, 9, 0, id="no constant entry"),
    ],
)
def test_arithmetic(switch, care, weight, extra, result):
    assert only_receipt(switch, parcel(care=care, weight=weight, extra=extra)).result == result


def test_writing_a_slice_leaves_the_other_bits(switch):
    stamped = only_receipt(switch, parcel(care=5, postcode=0xFFFFFFFF, weight=0xFE, extra=0x88))
    assert stamped.frame == parcel(care=5, postcode=0xFFFFF12F, weight=0xFE, extra=0x88)


@pytest.mark.parametrize(("weight", "expected"), [(250, 255), (101, 121), (100, 80), (7, 0)])
def test_an_action_branches_and_saturates(switch, weight, expected):
    switch.write(insert(entry("rules", {"has_note": 0}, "surcharge", 20, 100, priority=1)))
    assert only_receipt(switch, parcel(weight=weight)).frame == parcel(weight=expected)


def test_copying_a_header_copies_its_validity(switch):
    switch.write(insert(entry("senders", {"sender": 5}, "welcome")))
    two_notes = only_receipt(switch, parcel(sorter.WITH_TWO_NOTES, rest=b"AABB--"))
    assert two_notes.frame == parcel(sorter.WITH_TWO_NOTES, rest=b"BB--")
    assert two_notes.length == len(two_notes.frame)
    one_note = only_receipt(switch, parcel(sorter.WITH_NOTE, rest=b"AA--"))
    assert one_note.frame == parcel(sorter.WITH_NOTE, rest=b"--")


def test_advance_discards_bytes(switch):
    stamped = only_receipt(switch, parcel(sorter.WITH_PADDING, extra=16, rest=b"..kept"))
    assert stamped.frame == parcel(sorter.WITH_PADDING, extra=16, rest=b"kept")


@pytest.mark.parametrize(
    ("frame", "problem"),
    [
        (parcel()[:14], sorter.TOO_SHORT),
        (parcel()[:21], sorter.TOO_SHORT),
        (parcel(sorter.WITH_TWO_NOTES, rest=b"AAB"), sorter.TOO_SHORT),
        (parcel(sorter.WITH_PADDING, extra=24, rest=b".."), sorter.TOO_SHORT),
        (parcel(sorter.WITH_PADDING, extra=3), sorter.OTHER_PROBLEM),
        (parcel(care=7), sorter.DAMAGED),
    ],
    ids=["lookahead", "extract", "second extract", "advance", "advance by bits", "verify"],
)
def test_a_parser_error_reaches_ingress_with_the_frame_intact(switch, frame, problem):
    stamped = only_receipt(switch, frame)
    assert (stamped.problem, stamped.frame) == (problem, frame)


def test_a_select_with_no_match_accepts_as_in_bmv2(switch):
    [(port, frame)] = switch.inject(3, parcel(form=4))
    assert (port, receipt(frame).problem) == (3, 0)


def test_each_copy_starts_from_what_ingress_left(switch):
    switch.write(
        insert(group_entry(9, (1, 10), (2, 13), (2, 20), (4, 20))),
        insert(entry("routes", {"port": 3}, "copy", 9)),
    )
    outputs = switch.inject(3, parcel(care=1, weight=1))
    assert sorted((port, receipt(frame).result) for port, frame in outputs) == [
        (1, 11),
        (2, 21),
        (4, 21),
    ]


def test_counters_take_the_size_on_arrival_and_ignore_a_high_index(switch):
    sender = entry("senders", {"sender": 5}, "welcome")
    switch.write(insert(sender))
    for care in (2, 2, 6):
        switch.inject(3, parcel(care=care))
    [direct] = switch.read({"direct_counter_entry": {"table_entry": sender.table_entry}})
    size = len(parcel())
    assert direct.direct_counter_entry.data == p4r.CounterData(packet_count=3, byte_count=3 * size)
    by_care = named(sorter.P4INFO.counters, "by_care").preamble.id
    cells = switch.read({"counter_entry": {"counter_id": by_care}})
    assert [cell.counter_entry.data.packet_count for cell in cells] == [0, 0, 2, 0, 0, 0]


@pytest.fixture(scope="module")
def device():
    device = Device()
    push(device, sorter.CONFIG)
    return device


@given(kept=st.integers(0, 14), rest=st.binary(max_size=20))
def test_any_frame_comes_out_once(device, kept, rest):
    assert len(device.process(3, parcel()[:kept] + rest)) == 1
