"""Sessions with several address families."""

from dataclasses import replace
from ipaddress import ip_address

import pytest

from bgp import AddressFamily, SpanCodes
from tests.support import bgp_bytes as wire
from tests.support.bgp_bytes import LABELLED, LABELLED_NLRI, SPAN_NLRI, SPANS, reach, unreach
from tests.support.bgp_values import ALL_FAMILIES, attributes, block, labelled, span, targets
from tests.support.tshark import complaints, decode_bgp
from tests.support.waiting import eventually

PATH = wire.ORIGIN + wire.as_path() + wire.local_pref(100)
VLANS = bytes.fromhex("8f01 00000000 000a  8f01 00000000 0014")
A_PREFIX = wire.update(reach(LABELLED_NLRI, family=LABELLED) + PATH)
A_SPAN = wire.update(
    reach(SPAN_NLRI, family=SPANS)
    + PATH
    + wire.attribute(0xC0, 16, wire.TARGET + wire.VPLS_ID + VLANS)
)
BARE = attributes(route_targets=frozenset(), layer2_info=None)


def restart_capability(*families):
    """Each is an AFI, a SAFI and flags."""
    value = (120).to_bytes(2) + b"".join(families)
    return bytes((64, len(value))) + value


async def scripted(network, speaker, *capabilities):
    peer = await network.connect(speaker)
    await peer.come_up(wire.OTHER_CAPABILITIES, *capabilities)
    return peer


async def test_what_we_send_is_as_laid_out_by_hand_and_as_tshark_reads_it(network):
    speaker = await network.speaker(network.peer(families=ALL_FAMILIES))
    speaker.announce(labelled(), BARE)
    speaker.announce(span(20, 10), attributes(layer2_info=None))
    peer = await scripted(network, speaker)
    assert await peer.updates_until(wire.END_OF_SPANS) == [
        wire.END_OF_RIB,
        A_PREFIX,
        wire.END_OF_LABELLED,
        A_SPAN,
    ]
    assert speaker.status.families == ("l2vpn", "labelled-unicast", "vlan-span")

    peer.send(wire.message(wire.ROUTE_REFRESH, bytes.fromhex("0019 00 f1")))
    sent_span = await peer.expect(wire.UPDATE)
    assert sent_span == A_SPAN
    peer.send(wire.message(wire.ROUTE_REFRESH, bytes.fromhex("0001 00 04")))
    sent_prefix = await peer.expect(wire.UPDATE)
    speaker.withdraw(labelled().key)
    withdrawal = await peer.expect(wire.UPDATE)
    assert withdrawal == wire.update(unreach(bytes.fromhex("30 800000 0a0102"), LABELLED))
    speaker.withdraw(span().key)
    assert await peer.expect(wire.UPDATE) == wire.update(unreach(SPAN_NLRI, SPANS))

    prefix, gone, spanned = decode_bgp([sent_prefix, withdrawal, sent_span])
    assert prefix["bgp.label_stack"] == ["1000 (bottom)"]
    assert (
        prefix["bgp.mp_reach_nlri_ipv4_prefix"]
        == gone["bgp.mp_unreach_nlri_ipv4_prefix"]
        == ["10.1.2.0"]
    )
    assert complaints(prefix) == complaints(gone) == []
    assert spanned["bgp.update.path_attribute.mp_reach_nlri.afi"] == ["25"]
    assert spanned["bgp.update.path_attribute.mp_reach_nlri.safi"] == ["241"]


async def test_only_families_in_common_are_used(network):
    only_spans = network.peer("127.0.0.3", families=frozenset({AddressFamily.VLAN_SPAN}))
    speaker = await network.speaker(network.peer(families=ALL_FAMILIES), only_spans)
    speaker.announce(labelled(), BARE)
    peer = await network.connect(speaker)
    assert await peer.establish() == []
    peer.send(A_PREFIX, wire.END_OF_RIB)
    await eventually(lambda: speaker.status.end_of_rib)
    assert (speaker.status.families, speaker.route_count, speaker.status.routes_sent) == (
        ("l2vpn",),
        0,
        0,
    )

    stranger = await network.connect(speaker, "127.0.0.3")
    stranger.send(wire.open_message())
    assert await stranger.notification() == (2, 7, bytes.fromhex("01 04 0019 00 f1"))


async def test_a_reflector_applies_targets_to_spans_but_not_to_labelled_routes(network):
    allowed = targets("65000:10", "65000:11")
    reflector = await network.speaker(
        network.client(families=ALL_FAMILIES, route_target_filter=allowed),
        network.client("127.0.0.3", families=ALL_FAMILIES, route_target_filter=allowed),
    )
    a = await network.running_pe(2, reflector, block(), families=ALL_FAMILIES)
    b = await network.running_pe(3, reflector, imports=targets("65000:10"), families=ALL_FAMILIES)
    a.announce(span(6, rd="65000:2"), attributes(route_targets=targets("65000:11")))
    a.announce(span(5), attributes())
    a.announce(labelled(), BARE)
    await b.holds_others(span(5), labelled())
    await b.holds(block())
    assert [(route.block, best) for route, best in b.routes()] == [(block(), True)]
    assert [route.labelled for route, _ in b.labelled_routes()] == [labelled()]
    [(route, _)] = b.span_routes()
    assert route.attributes.originator_id == a.config.router_id

    a.announce(span(5, 6), attributes())
    a.withdraw(labelled().key)
    await b.holds_others(span(5, 6))
    assert a.announced()[0].block == block()


async def test_each_family_restarts_by_itself(network):
    speaker = await network.speaker(network.peer(families=ALL_FAMILIES))
    capability = restart_capability(wire.VPLS + b"\x80", LABELLED + b"\x80")
    peer = await scripted(network, speaker, capability)
    peer.send(wire.announcement(wire.nlri()), A_PREFIX, A_SPAN)
    await speaker.holds_others(labelled(), span(10, 20))
    await peer.close()
    await speaker.holds_others(labelled())  # it promised nothing for spans
    assert speaker.is_stale(speaker.others[labelled().key][0])

    peer = await scripted(network, speaker, capability)
    peer.send(wire.END_OF_RIB)
    await speaker.holds()
    assert (speaker.status.restarting, speaker.status.routes_stale) == (True, 1)
    peer.send(wire.END_OF_LABELLED)
    await speaker.holds_others()
    status = speaker.status
    assert (status.restarting, status.heard, status.end_of_rib) == (False, False, False)
    peer.send(wire.END_OF_SPANS)
    await eventually(lambda: speaker.status.heard and speaker.status.end_of_rib)


async def test_a_family_that_returns_without_its_f_bit_goes_at_once(network):
    speaker = await network.speaker(network.peer(families=ALL_FAMILIES))
    capability = restart_capability(wire.VPLS + b"\x80", LABELLED + b"\0")
    peer = await scripted(network, speaker, capability)
    peer.send(wire.announcement(wire.nlri()), A_PREFIX)
    await speaker.holds_others(labelled())
    await peer.close()
    await eventually(lambda: speaker.status.routes_stale == 2)
    await scripted(network, speaker, capability)
    await speaker.holds_others()
    assert speaker.is_stale(speaker.best(block().key))


async def test_the_route_limit_counts_every_family(network):
    speaker = await network.speaker(network.peer(families=ALL_FAMILIES, route_limit=2))
    peer = await scripted(network, speaker)
    peer.send(wire.announcement(wire.nlri()), A_SPAN, A_PREFIX)
    assert await peer.notification() == (6, 1, LABELLED + (2).to_bytes(4))


async def test_new_span_codes_reset_only_the_sessions_with_spans(network):
    speaker = await network.speaker(network.peer(families=ALL_FAMILIES), network.peer("127.0.0.3"))
    speaker.announce(span(10), BARE)
    peer = await scripted(network, speaker)
    await peer.updates_until(wire.END_OF_SPANS)
    await network.session(speaker, "127.0.0.3")
    await speaker.reconfigure(replace(speaker.config, span_codes=SpanCodes(200, 0x8F02)))
    assert (await peer.notification())[:2] == (6, 6)
    assert speaker.peers()[1].state == "established"

    peer = await network.connect(speaker)
    await peer.come_up(bytes.fromhex("01 04 0019 00 c8"))
    communities = wire.attribute(0xC0, 16, wire.VPLS_ID + bytes.fromhex("8f02 00000000 000a"))
    assert await peer.updates_until(wire.END_OF_RIB) == []
    meant = wire.update(reach(SPAN_NLRI, family=b"\0\x19\xc8") + PATH + communities)
    assert await peer.expect(wire.UPDATE) == meant


@pytest.mark.parametrize(
    ("nlri", "next_hop", "cause"),
    [
        (labelled(label=2**20), "192.0.2.1", "a label must be from 0 to 1048575"),
        (labelled(), "2001:db8::1", "cannot have the IPv6 next hop"),
        (span(4096), "192.0.2.1", "a VLAN must be from 0 to 4095"),
        (span(*range(1, 600)), "192.0.2.1", "BGP allows 4096"),
    ],
)
async def test_a_route_that_cannot_be_carried_is_refused(network, nlri, next_hop, cause):
    with pytest.raises(ValueError, match=cause):
        network.unstarted().announce(nlri, attributes(next_hop=ip_address(next_hop)))
