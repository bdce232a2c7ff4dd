"""Whatever is encoded decodes to itself, and no damage raises anything but ProtocolError."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bgp import (
    Aggregator,
    AsSegment,
    LabelBlock,
    Layer2Info,
    Origin,
    PathAttributes,
    RawAttribute,
    RouteDistinguisher,
    RouteTarget,
    SegmentType,
)
from bgp.wire.attribute_encoder import encode_attributes
from bgp.wire.family import Family
from bgp.wire.framing import Framer, MessageType, frame
from bgp.wire.notification import Notification, ProtocolError
from bgp.wire.open import Open
from bgp.wire.update import AnnouncementEncoder, UpdateDecoder, encode_withdrawal
from tests.support import bgp_bytes as wire

quick = settings(
    derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)


def octets(count):
    return st.binary(min_size=count, max_size=count)


def tuples_of(items, min_size=0):
    return st.lists(items, min_size=min_size, max_size=3).map(tuple)


u8, u16, u32 = (st.integers(0, 2**bits - 1) for bits in (8, 16, 32))
asns = u16 | u32
ipv4 = st.ip_addresses(v=4)
rds = octets(8).map(RouteDistinguisher)
blocks = st.builds(LabelBlock, rds, u16, u16, u16, st.integers(0, 2**20 - 1), st.binary())
segment_types = st.sampled_from([SegmentType.SEQUENCE, SegmentType.SET])
unknown_attributes = st.builds(
    RawAttribute,
    st.sampled_from([0x80, 0xC0, 0xE0]),
    st.integers(26, 255),
    st.binary() | octets(300),
)
path_attributes = st.builds(
    PathAttributes,
    next_hop=st.ip_addresses().filter(lambda a: not a.is_multicast and not a.is_unspecified),
    route_targets=st.frozensets(
        st.builds(lambda f, v: RouteTarget(bytes((f, 2)) + v), st.integers(0, 2), octets(6))
    ),
    layer2_info=st.none() | st.builds(Layer2Info, u8, u8, u16, u16),
    origin=st.sampled_from(Origin),
    as_path=tuples_of(st.builds(AsSegment, segment_types, tuples_of(asns, min_size=1))),
    local_pref=st.none() | u32,
    med=st.none() | u32,
    originator_id=st.none() | ipv4,
    cluster_list=tuples_of(ipv4),
    aggregator=st.none() | st.builds(Aggregator, asns, ipv4),
    other_extended_communities=tuples_of(octets(6).map(lambda value: b"\x01\x03" + value)),
    other_attributes=st.lists(unknown_attributes, max_size=2, unique_by=lambda a: a.code).map(
        lambda found: tuple(sorted(found, key=lambda a: a.code))
    ),
)


@quick
@given(blocks, path_attributes, st.booleans())
def test_announcements_round_trip(block, attributes, four_octet_as):
    encoded = encode_attributes(attributes, four_octet_as=four_octet_as)
    message = AnnouncementEncoder(attributes.next_hop, encoded).encode(block)
    update = UpdateDecoder(four_octet_as=four_octet_as, internal=True).decode(message[19:])
    assert (update.announced, update.attributes, update.problems) == ([block], attributes, ())


@quick
@given(blocks)
def test_withdrawals_round_trip(block):
    update = UpdateDecoder(four_octet_as=True, internal=True).decode(encode_withdrawal(block)[19:])
    assert (update.withdrawn, update.announced, update.end_of_rib) == ([block.key], [], False)


@quick
@given(st.builds(Open, asns, u16, ipv4, st.frozensets(st.builds(Family, u16, u8), max_size=9)))
def test_opens_round_trip(message):
    assert Open.decode(message.encode()) == message
    old = replace(message, four_octet_as=False, route_refresh=False)
    assert Open.decode(old.encode()) == replace(old, asn=old.asn if old.asn < 2**16 else 23456)


@quick
@given(st.builds(Notification, st.integers(0, 8), st.integers(0, 12), st.binary()))
def test_notifications_round_trip_and_print_on_one_line(notification):
    assert Notification.decode(notification.encode()) == notification
    assert f"({notification.code}/{notification.subcode})" in str(notification)
    assert str(notification).isprintable()


@quick
@given(st.lists(st.binary(min_size=4), max_size=5), st.lists(st.integers(0, 200)))
def test_framing_does_not_depend_on_where_reads_end(bodies, cuts):
    stream = b"".join(frame(MessageType.UPDATE, body) for body in bodies)
    framer = Framer()
    reads = (stream[start:end] for start, end in pairwise([0, *sorted(cuts), None]))
    assert [body for read in reads for _, body in framer.feed(read)] == bodies


def damaged(body):
    for index, octet in enumerate(body):
        yield body[:index]
        yield body[:index] + body[index + 1 :]
        flips = (octet ^ 1 << bit for bit in range(8))
        for other in {*flips, *range(20), 0x60, 0xFF}:
            yield body[:index] + bytes((other,)) + body[index + 1 :]


@pytest.mark.parametrize("width", [2, 4])
def test_every_small_damage_to_an_update_is_handled(width):
    attributes = (
        wire.ORIGIN
        + wire.as_path(65001, 23456, width=width)
        + wire.local_pref(100)
        + wire.attribute(0xC0, 7, (23456).to_bytes(width) + bytes(4))
        + wire.originator_id("192.0.2.9")
        + wire.attribute(0x90, 10, bytes(8))
        + wire.reach(wire.nlri() + wire.nlri(3, tlvs=b"\x01\x00\x08\x00"))
        + wire.unreach(wire.nlri(4))
        + wire.COMMUNITIES
        + wire.attribute(0xC0, 17, wire.segment(70000))
        + wire.attribute(0xC0, 18, bytes(8))
    )
    decoder = UpdateDecoder(four_octet_as=width == 4, internal=True)
    outcomes = Counter()
    for body in [
        *damaged(wire.update_body(attributes)),
        *map(wire.update_body, damaged(attributes)),
    ]:
        try:
            update = decoder.decode(body)
        except ProtocolError as error:
            outcomes[f"reset {error.notification.code}"] += 1
        else:
            assert bool(update.announced) == (update.attributes is not None)
            outcomes["tolerated" if update.problems else "accepted"] += 1
    assert set(outcomes) == {"accepted", "tolerated", "reset 3"}


def test_every_small_damage_to_an_open_is_handled():
    outcomes = Counter()
    for body in damaged(wire.open_message()[19:]):
        try:
            [(_, framed)] = Framer().feed(wire.message(wire.OPEN, body))
            Open.decode(framed)
            outcomes["accepted"] += 1
        except ProtocolError as error:
            outcomes[error.notification[:2]] += 1
    assert set(outcomes) == {"accepted", (1, 2), (2, 0), (2, 1), (2, 4)}
