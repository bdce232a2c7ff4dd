"""UPDATEs as other routers write them, well or badly."""

from ipaddress import ip_address

import pytest

from bgp import Aggregator, RawAttribute, SegmentType
from bgp.wire.notification import ProtocolError
from bgp.wire.update import UpdateDecoder
from tests.support import bgp_bytes as wire
from tests.support.bgp_bytes import ORIGIN, USUAL, attribute, nlri, reach, segment, unreach
from tests.support.bgp_values import attributes, block, path

DISCOVERY = wire.RD + bytes((192, 0, 2, 2))
REACH = reach(nlri())


def decode(attribute_bytes, four_octet_as=True, internal=True):
    decoder = UpdateDecoder(four_octet_as=four_octet_as, internal=internal)
    return decoder.decode(wire.update_body(attribute_bytes))


@pytest.mark.parametrize("low_bits", [0, 1, 15])
def test_the_low_bits_of_the_base_are_ignored(low_bits):
    update = decode(USUAL + reach(nlri(low_bits=low_bits)))
    assert (update.announced, update.attributes) == ([block()], attributes())


def test_every_kind_of_nlri_can_share_an_attribute():
    vector = bytes.fromhex("01 0008 80")
    nlris = wire.with_length(DISCOVERY) + nlri(2, tlvs=vector) + b"\x60" + DISCOVERY + nlri(3)
    assert decode(USUAL + reach(nlris)).announced == [block(2, tlvs=vector), block(3)]


@pytest.mark.parametrize(
    "withdrawn",
    [
        nlri(size=0, base=0x80000),
        wire.with_length(nlri()[2:16]),
    ],
    ids=["other size and base", "no base"],
)
@pytest.mark.parametrize("others", [b"", ORIGIN, USUAL])
def test_a_withdrawal_needs_only_the_key(withdrawn, others):
    update = decode(others + unreach(withdrawn))
    assert (update.withdrawn, update.problems) == ([block().key], ())


def test_end_of_rib_is_an_empty_withdrawal_of_our_family():
    assert decode(unreach(b"")).end_of_rib
    assert decode(attribute(0x90, 15, wire.VPLS)).end_of_rib
    assert not decode(b"").end_of_rib
    assert not decode(attribute(0x80, 15, b"\x00\x02\x01")).end_of_rib
    assert not decode(unreach(b"\x60" + DISCOVERY)).end_of_rib


def test_other_families_are_passed_over():
    evpn = b"\x00\x19\x46"
    update = decode(USUAL + REACH.replace(wire.VPLS, evpn) + attribute(0x80, 15, evpn + nlri()))
    assert (update.announced, update.withdrawn) == ([], [])


def test_a_link_local_next_hop_after_the_global_one_is_dropped():
    global_address, link_local = ip_address("2001:db8::2"), ip_address("fe80::2")
    update = decode(USUAL + reach(nlri(), global_address.packed + link_local.packed))
    assert update.attributes.next_hop == global_address


def test_what_is_not_understood_is_kept():
    route_origin = bytes.fromhex("0103 c0000202 0000")
    communities = attribute(0xC0, 16, route_origin + wire.TARGET + wire.LAYER2_INFO)
    update = decode(ORIGIN + wire.as_path() + communities + attribute(0xF0, 99, b"x") + REACH)
    assert update.attributes == attributes(
        other_extended_communities=(route_origin,), other_attributes=(RawAttribute(0xE0, 99, b"x"),)
    )
    assert update.attributes.route_origin == ip_address("192.0.2.2")
    assert attributes(other_extended_communities=(b"\0\3" + bytes(6),)).route_origin is None


def test_routes_with_the_same_attributes_share_one_value():
    decoder = UpdateDecoder(four_octet_as=True, internal=True)
    first, second, elsewhere = (
        decoder.decode(wire.update_body(USUAL + each)).attributes
        for each in (REACH, reach(nlri(3)), reach(nlri(4), bytes((192, 0, 2, 4))))
    )
    assert first is second
    assert elsewhere.next_hop == ip_address("192.0.2.4")


def test_a_vpns_routes_share_its_targets_across_pes_and_sessions():
    here, elsewhere = (
        decode(USUAL + each).attributes for each in (REACH, reach(nlri(), bytes((192, 0, 2, 4))))
    )
    assert here.route_targets is elsewhere.route_targets


def test_one_pes_routes_each_keep_their_own_communities():
    decoder = UpdateDecoder(four_octet_as=True, internal=True)
    for communities, layer2_info in ((wire.LAYER2_INFO, attributes().layer2_info), (b"", None)):
        message = ORIGIN + wire.as_path() + attribute(0xC0, 16, wire.TARGET + communities) + REACH
        update = decoder.decode(wire.update_body(message))
        assert update.attributes == attributes(layer2_info=layer2_info)


@pytest.mark.parametrize(
    ("first", "second", "partial_codes"), [(0xC0, 0xC0, ()), (0xC0, 0xE0, ()), (0xE0, 0xC0, (16,))]
)
def test_the_first_extended_communities_count_partial_or_not(first, second, partial_codes):
    counted = attribute(first, 16, wire.TARGET + wire.LAYER2_INFO)
    update = decode(ORIGIN + wire.as_path() + counted + attribute(second, 16, bytes(8)) + REACH)
    assert update.attributes == attributes(partial_codes=partial_codes)


def test_the_first_of_a_repeated_attribute_counts():
    update = decode(USUAL + wire.local_pref(1) + wire.local_pref(2) + REACH)
    assert update.attributes.local_pref == 1


def test_internal_attributes_from_an_external_peer_are_dropped_unread():
    internal = wire.local_pref(7) + wire.originator_id("192.0.2.9") + attribute(0x80, 10, b"bad")
    assert decode(USUAL + internal + REACH, internal=False).attributes == attributes()


@pytest.mark.parametrize(
    ("message", "problem"),
    [
        (wire.as_path() + REACH, "ORIGIN is missing"),
        (ORIGIN + REACH, "AS_PATH is missing"),
        (attribute(0x40, 1, b"\3") + USUAL + REACH, "ORIGIN has the undefined value 3"),
        (attribute(0x40, 1, b"") + USUAL + REACH, "ORIGIN has length 0"),
        (attribute(0xC0, 1, b"\0") + USUAL + REACH, "ORIGIN has the wrong flags"),
        (ORIGIN + attribute(0x40, 2, segment(1, kind=5)) + REACH, "unknown type 5"),
        (ORIGIN + attribute(0x40, 2, segment()) + REACH, "empty segment"),
        (ORIGIN + attribute(0x40, 2, segment(1)[:-1]) + REACH, "segment that is cut short"),
        (ORIGIN + attribute(0x40, 2, segment(1) + b"\2") + REACH, "half a segment header"),
        (USUAL + attribute(0x80, 4, bytes(3)) + REACH, "MULTI_EXIT_DISC has length 3"),
        (USUAL + attribute(0x40, 5, bytes(5)) + REACH, "LOCAL_PREF has length 5"),
        (USUAL + attribute(0xC0, 8, bytes(6)) + REACH, "COMMUNITIES has length 6"),
        (USUAL + attribute(0x80, 9, bytes(16)) + REACH, "ORIGINATOR_ID has length 16"),
        (USUAL + attribute(0x80, 10, b"") + REACH, "CLUSTER_LIST has length 0"),
        (attribute(0xC0, 16, bytes(9)) + USUAL + REACH, "EXTENDED_COMMUNITIES has length 9"),
        (REACH + USUAL[:-1], "the last attribute is cut short"),
        (REACH + USUAL + b"\x40", "the last attribute is cut short"),
        (USUAL + reach(nlri(), bytes(4)), "0.0.0.0 is not a host address"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_attribute_withdraws_its_routes(message, problem):
    update = decode(message)
    assert (update.withdrawn, update.announced) == ([block().key], [])
    assert problem in update.problems[0]


@pytest.mark.parametrize(
    "bad",
    [
        attribute(0x40, 6, b"x"),
        attribute(0xC0, 7, bytes(8)),
        attribute(0xC0, 17, segment(70000)[:-2]),
        attribute(0xC0, 18, bytes(6)),
    ],
)
def test_a_bad_informational_attribute_is_discarded_alone(bad):
    update = decode(USUAL + bad + REACH, four_octet_as=False)
    assert (update.announced, update.attributes) == ([block()], attributes())
    assert len(update.problems) == 1


@pytest.mark.parametrize(
    ("message", "subcode", "cause"),
    [
        (USUAL + REACH + REACH, 1, "MP_REACH_NLRI appears twice"),
        (unreach(b"") * 2, 1, "MP_UNREACH_NLRI appears twice"),
        (b"\x40\x05\xff" + REACH, 1, "cut short"),
        (USUAL + attribute(0x40, 99, b"") + REACH, 2, "99 is marked well-known"),
        (USUAL + b"\xc0" + REACH[1:], 4, "wrong flags"),
        (USUAL + REACH[:-1], 9, "it is cut short"),
        (attribute(0x80, 15, b"\x00\x19"), 9, "it is cut short"),
        (USUAL + reach(nlri(), bytes(5)), 9, "next hop cannot be 5 octets"),
        (USUAL + attribute(0x80, 14, wire.VPLS + b"\4ab"), 9, "next hop is cut short"),
        (USUAL + reach(nlri()[:-1]), 9, "NLRI is cut short"),
        (USUAL + reach(nlri() + b"\0"), 9, "NLRI is cut short"),
        (USUAL + reach(wire.with_length(bytes(16))), 9, "16 octets is too short"),
        (unreach(wire.with_length(bytes(11))), 9, "11 octets is too short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_update_whose_routes_cannot_be_told_ends_the_session(message, subcode, cause):
    with pytest.raises(ProtocolError, match=cause) as raised:
        decode(message)
    assert raised.value.notification[:2] == (3, subcode)


def from_old_peer(as_path, as4_path, others=b""):
    both = attribute(0x40, 2, as_path) + attribute(0xC0, 17, as4_path)
    return decode(ORIGIN + both + others + REACH, four_octet_as=False).attributes


@pytest.mark.parametrize(
    ("as_path", "as4_path", "merged"),
    [
        (segment(1, 2, 23456, width=2), segment(70000), path(1, 2) + path(70000)),
        (segment(23456, width=2), segment(70000, 70001), path(23456)),
        (
            segment(9, kind=3, width=2) + segment(23456, width=2),
            segment(8, kind=3) + segment(70000),
            path(9, kind=SegmentType.CONFED_SEQUENCE) + path(70000),
        ),
    ],
    ids=["newer hops lead", "AS4_PATH too long", "confederations"],
)
def test_as4_path_restores_the_path_of_an_old_peer(as_path, as4_path, merged):
    assert from_old_peer(as_path, as4_path).as_path == merged


def test_as4_path_is_ignored_after_an_old_speaker_aggregates():
    aggregators = attribute(0xC0, 7, b"\0\7" + bytes(4)) + attribute(0xC0, 18, b"\1" * 8)
    found = from_old_peer(segment(23456, width=2), segment(70000), aggregators)
    assert (found.as_path, found.aggregator) == (path(23456), Aggregator(7, ip_address(0)))


def test_as4_path_is_ignored_from_a_new_peer():
    update = decode(ORIGIN + wire.as_path(23456) + attribute(0xC0, 17, segment(70000)) + REACH)
    assert (update.attributes.as_path, update.attributes.other_attributes) == (path(23456), ())
