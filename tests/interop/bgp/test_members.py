"""Auto-discovery (RFC 6074)."""

from dataclasses import replace
from ipaddress import ip_address

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bgp import Member, MemberRoute, RouteDistinguisher, VplsId, may_pass
from bgp.wire.attribute_encoder import encode_attributes
from bgp.wire.codecs import BLOCKS, CISCO_BLOCKS
from bgp.wire.update import AnnouncementEncoder, UpdateDecoder, encode_withdrawal
from tests.support import bgp_bytes as wire
from tests.support.bgp_values import attributes, block, targets
from tests.support.exabgp import exabgp
from tests.support.gobgp import gobgp_pe
from tests.support.tshark import complaints, decode_bgp
from tests.support.waiting import eventually

PLAIN = attributes(layer2_info=None)
STANDARD = bytes.fromhex("000c 0000fde800000001 c0000202")
CISCO = bytes.fromhex("60 0000fde800000001 c0000202")
OTHER_ID = bytes.fromhex("010a c0000201 0007")
# The same twelve octets as the key of `block()`: site 2, offset 1.
TWIN_ID, TWIN = "0.2.0.1", bytes.fromhex("000c 0000fde800000001 0002 0001")


def member(address="192.0.2.2", vpn_id="65000:7"):
    rd = RouteDistinguisher.parse("65000:1")
    return Member(rd, int(ip_address(address)), VplsId.parse(vpn_id))


def path(communities=wire.TARGET + wire.VPLS_ID):
    return wire.ORIGIN + wire.as_path() + wire.attribute(0xC0, 16, communities)


def decode(message):
    return UpdateDecoder(four_octet_as=True, internal=True).decode(message[19:])


def encode(codec, nlri):
    carried = encode_attributes(codec.into_attributes(nlri, PLAIN), four_octet_as=True)
    return AnnouncementEncoder(PLAIN.next_hop, carried, codec).encode(nlri)


@pytest.mark.parametrize(("codec", "nlri"), [(BLOCKS, STANDARD), (CISCO_BLOCKS, CISCO)])
def test_both_forms_on_the_wire(codec, nlri):
    update = decode(wire.announcement(nlri, path()))
    assert (update.members, update.member_attributes) == ([member()], PLAIN)
    assert decode(wire.withdrawal(nlri)).withdrawn == [member().key]
    assert encode(codec, member()) == wire.update(wire.reach(nlri) + path())
    assert encode_withdrawal(member(), codec) == wire.withdrawal(nlri)


def test_a_label_block_beside_a_member_keeps_the_community():
    update = decode(wire.announcement(CISCO + wire.nlri() + TWIN, path()))
    assert (update.announced, update.members) == ([block()], [member(), member(TWIN_ID)])
    assert update.attributes.other_extended_communities == (wire.VPLS_ID,)


@pytest.mark.parametrize(
    ("communities", "problem"),
    [
        (wire.TARGET, "a member needs one VPLS id, not 0"),
        (wire.TARGET + wire.VPLS_ID + OTHER_ID, "a member needs one VPLS id, not 2"),
        (wire.VPLS_ID, "a member needs a route target"),
    ],
)
def test_a_faulty_member_is_withdrawn_and_the_block_beside_it_stays(communities, problem):
    update = decode(wire.announcement(STANDARD + wire.nlri(), path(communities)))
    assert (update.withdrawn, update.announced) == ([member().key], [block()])
    assert (list(update.members), update.problems) == ([], (problem,))


rds = st.binary(min_size=8, max_size=8).map(RouteDistinguisher)
members = st.builds(Member, rds, st.integers(0, 2**32 - 1), st.just(VplsId(wire.VPLS_ID)))
blocks = st.builds(block, st.integers(0, 0xFFFF), st.integers(0, 0xFFFF))


@given(st.lists(st.tuples(st.sampled_from([BLOCKS, CISCO_BLOCKS]), members | blocks), min_size=1))
def test_any_mix_in_one_attribute_comes_back(mix):
    data, nlris = b"".join(codec.encode(nlri) for codec, nlri in mix), [nlri for _, nlri in mix]
    update = decode(wire.announcement(data, path()))
    assert [*update.announced, *update.members] == sorted(nlris, key=lambda n: type(n) is Member)
    assert decode(wire.withdrawal(data)).withdrawn == [nlri.key for nlri in nlris]


def test_tshark_reads_a_member():
    [packet] = decode_bgp([encode(BLOCKS, member())])
    assert complaints(packet) == []
    assert packet["bgp.ad.pe_addr"] == ["192.0.2.2"]
    assert packet["bgp.ext_com.stype_tr_as2"] == ["0x02", "0x0a"]


@pytest.mark.parametrize(
    ("nlri", "carried", "cause"),
    [
        (member()._replace(member_id=2**32), PLAIN, "id must be from 0 to 4294967295"),
        (member()._replace(vpn_id=VplsId(wire.TARGET)), PLAIN, "is not a VPLS id"),
        (member(), attributes(route_targets=frozenset()), "needs a route target"),
    ],
)
async def test_a_member_that_cannot_be_carried_is_refused(network, nlri, carried, cause):
    with pytest.raises(ValueError, match=cause):
        network.unstarted().announce(nlri, carried)


async def test_a_reflector_translates_between_the_forms(network):
    speaker = await network.speaker(
        network.client(), network.client("127.0.0.3", cisco_nlri_length=True)
    )
    usual = await network.session(speaker)
    cisco = await network.session(speaker, "127.0.0.3", router_id="192.0.2.3")
    for sender, sent, receiver, due in (
        (usual, STANDARD, cisco, CISCO),
        (cisco, CISCO, usual, STANDARD),
    ):
        sender.send(wire.announcement(sent, path()))
        reflected = await receiver.expect(wire.UPDATE)
        assert wire.reach(due) in reflected
        assert decode(reflected).members == [member()]
        assert [(route.member, best) for route, best in speaker.member_routes()] == [
            (member(), True)
        ]
        sender.send(wire.withdrawal(sent))
        assert await receiver.expect(wire.UPDATE) == wire.withdrawal(due)
    assert speaker.others == {}


@pytest.mark.parametrize("communities", [wire.TARGET + wire.VPLS_ID, wire.TARGET])
async def test_withdrawing_a_member_spares_the_block_with_the_same_octets(network, communities):
    speaker = await network.speaker()
    peer = await network.session(speaker)
    peer.send(wire.announcement(wire.nlri()), wire.announcement(TWIN, path(communities)))
    peer.send(wire.withdrawal(TWIN), wire.withdrawal(TWIN), wire.announcement(wire.nlri(3)))
    await speaker.holds(block(2), block(3))
    assert speaker.others == {}


async def test_from_a_peer_without_members_twelve_octets_withdraw_a_block(network):
    speaker = await network.speaker()
    peer = await network.session(speaker)
    peer.send(wire.announcement(wire.nlri()))
    await speaker.holds(block())
    peer.send(wire.withdrawal(TWIN))
    await speaker.holds()
    assert speaker.lost == [2]


async def test_members_last_through_a_restart(network):
    speaker = await network.speaker()
    peer = await network.connect(speaker)
    await peer.come_up(wire.restart_capability())
    peer.send(wire.announcement(wire.nlri() + TWIN + STANDARD, path()))
    await speaker.holds_others(member(), member(TWIN_ID))
    await peer.close()
    await eventually(lambda: speaker.status.routes_stale == 3)

    peer = await network.connect(speaker)
    await peer.come_up(wire.restart_capability(restarting=True))
    peer.send(wire.announcement(wire.nlri()), wire.withdrawal(TWIN))
    await speaker.holds_others(member())
    peer.send(wire.END_OF_RIB)
    await speaker.holds_others()
    assert (list(speaker.table), speaker.lost) == ([block().key], [])


async def test_members_follow_route_target_constraint(network):
    reflector = await network.speaker(network.client(), network.client("127.0.0.3"))
    source = await network.running_pe(2, reflector)
    source.announce(member(), PLAIN)
    blue = member("192.0.2.9", "65000:8")
    source.announce(blue, attributes(route_targets=targets("65000:20")))
    await reflector.holds_others(member(), blue)
    pe = await network.running_pe(3, reflector, imports=targets("65000:20"))
    await pe.holds_others(blue)
    pe.set_import_targets(targets("65000:10"))
    await pe.holds_others(member())
    source.withdraw(member().key)
    await pe.holds_others()
    assert pe.route_count == 0


async def test_an_offered_member_goes_only_where_the_filter_allows(network):
    config = network.peer(route_target_filter=targets("65000:10"))
    speaker = await network.speaker(config)
    peer = await network.session(speaker)
    route = MemberRoute(member(), PLAIN)
    speaker.offer(member().key, {config.address: route})
    assert decode(await peer.expect(wire.UPDATE)).members == [member()]
    assert may_pass(route, config, 65000)
    assert not may_pass(route, replace(config, route_target_filter=targets("65000:20")), 65000)


async def test_exabgp_and_gobgp_get_label_blocks_and_no_members(network):
    with gobgp_pe(address="127.0.0.3", reflector="127.0.0.1") as gobgp:
        reflector = await network.speaker(
            network.client(gobgp.address, port=gobgp.port),
            network.client("127.0.0.4"),
            network.client(),
        )
        reflector.announce(member(), PLAIN)
        pe = await network.running_pe(2, reflector, block(1))
        await pe.holds_others(member())
        client = {"address": "127.0.0.4", "router_id": "192.0.2.4", "peer_address": "127.0.0.1"}
        with exabgp(**client, peer_port=reflector.port) as remote:
            await eventually(lambda: len(remote.routes()) == 1, deadline=15)
            await eventually(lambda: gobgp.routes_from("127.0.0.1") == 1)
            assert [peer.members_withheld for peer in reflector.peers()] == [True, True, False]
            assert not reflector.peers()[1].tlvs_withheld
