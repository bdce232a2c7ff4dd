"""Rules of the RFCs that fall between the protocols and the services."""

from ipaddress import IPv4Address

import pytest

import ldp
from controller.compiler import pipeline as p4
from controller.model.pseudowire import CIRCUIT_FAULT
from controller.signalling.targeted.fec import ldp_fec
from controller.signalling.targeted.plan import Rejection
from tests.support.bench import Bench
from tests.support.pe import config, route, tunnel, vpws
from tests.unit.controller.borders import OTHER_SPACE, block, border, heard, offers, running, swaps
from tests.unit.controller.test_signalled import (
    FOUND,
    LINE,
    VPN_ID,
    Pe,
    by_id,
    by_name,
    member,
    splice,
)

LISTED_LINE = {"line": LINE | {"peer": "192.0.2.2", "pw_id": 7}}


def name_of(number):
    return int(IPv4Address(f"192.0.2.{number}"))


def bridge():
    """Routers 2 and 3 are the mesh, and 4 is a spoke."""
    ends = [{"peer": f"192.0.2.{n}", "pw_id": 7, "spoke": n == 4} for n in (2, 3, 4)]
    blue = {"signalling": "ldp", "circuits": [{"port": 2}], "pseudowires": ends}
    pe = Pe(config(services={"blue": blue}))
    for number in (2, 3, 4):
        pe.hear(by_id(number))
    return pe


def test_a_removed_vpls_withdraws_every_block():
    bench = Bench(config(), [route(20, pe="192.0.2.2")])
    assert [offset for offset, *_ in bench.blocks()] == [1, 17]
    bench.reload(config(services={}))
    assert (bench.announced, bench.entries(p4.LABEL)) == ({}, {})


def test_a_deleted_site_is_withdrawn_and_its_neighbour_stays():
    sites = [{"site_id": n, "port": n, "vlans": "10-19"} for n in (4, 5)]
    bench = Bench(config(services={"wires": vpws(1, sites)}))
    assert {nlri.site_id for nlri, _ in bench.announced.values()} == {4, 5}
    bench.reload(config(services={"wires": vpws(1, sites[1:])}))
    assert {nlri.site_id for nlri, _ in bench.announced.values()} == {5}


def test_a_remote_pe_may_have_an_ipv6_next_hop():
    far = route(pe="2001:db8::2", rd="65000:10")
    bench = Bench(config(tunnels=[tunnel("2001:db8::2", [16002])]), [far])
    assert bench.reasons() == {2: None}


def test_a_border_changes_only_the_base_of_a_block():
    found = block(2, offset=9, size=5)
    passed_on = offers(running(border(), found), found)[3].block
    assert passed_on.base != found.block.base
    assert passed_on._replace(base=found.block.base) == found.block


def test_a_vpls_is_signalled_by_its_id_and_the_two_names():
    blue = FOUND | {"signalling": "ldp", "vpls_id": "65000:10", "circuits": [{"port": 2}]}
    pe = Pe(config(services={"blue": blue}), [member(2, 77)])
    [(ours, _)] = pe.announced.values()
    assert ours.member_id == name_of(1)
    [key] = pe.told.offers[by_id(2).peer]
    values = ("000a fde8 0000000a", "c0000201", "0000004d")
    assert ldp_fec(key) == ldp.GeneralizedId(*(ldp.Identifier(1, bytes.fromhex(v)) for v in values))


@pytest.mark.parametrize(
    ("pw_type", "mtu", "reason"), [(5, 1400, "MTU mismatch"), (4, 1500, "encapsulation mismatch")]
)
def test_a_mapping_with_another_mtu_or_type_is_not_used(pw_type, mtu, reason):
    pe = Pe(config(services=LISTED_LINE))
    pe.hear(by_id(2))
    assert pe.states() == ["up"]
    theirs = ldp.PseudowireState(ldp.Mapping(700, pw_type, True, mtu), agreed=True)
    pe.edge.inbox.pseudowire_changed(by_id(2), theirs)
    pe.run()
    assert pe.reasons()[7].startswith(reason)
    assert pe.entries(p4.LABEL) == {}


def test_a_port_that_fails_keeps_its_label_and_is_told_by_status():
    pe = Pe(config(services=LISTED_LINE))
    pe.hear(by_id(2))
    working = pe.offer_of(by_id(2))
    assert working.status == 0
    pe.edge.ports_changed({LINE["circuit"]["port"]})
    pe.run()
    assert pe.offer_of(by_id(2)) == working._replace(status=CIRCUIT_FAULT)


@pytest.mark.parametrize(
    ("withdrawal", "left"),
    [
        (ldp.MacWithdrawal((0x20, 0x30)), [0x21, 0x30]),
        (ldp.MacWithdrawal(), [0x20, 0x21]),
        (ldp.MacWithdrawal(from_sender=True), [0x30]),
    ],
    ids=["a list", "all but mine", "all of mine"],
)
def test_each_kind_of_mac_withdrawal_flushes_its_own_share(withdrawal, left):
    pe = bridge()
    for mac, number in ((0x20, 2), (0x21, 2), (0x30, 3)):
        pe.learn(mac, str(by_id(number)))
    pe.edge.inbox.macs_withdrawn(by_id(2), withdrawal)
    pe.run()
    assert sorted(mac for *_, mac in pe.entries(p4.DESTINATION_MAC)) == left


@pytest.mark.parametrize(("sender", "told"), [(4, [2, 3]), (2, [])], ids=["spoke", "mesh"])
def test_only_a_spokes_mac_withdrawal_goes_on_to_the_mesh(sender, told):
    pe = bridge()
    pe.edge.inbox.macs_withdrawn(by_id(sender), ldp.MacWithdrawal())
    pe.run()
    assert pe.told.withdrawals == [(by_id(number), ldp.MacWithdrawal()) for number in told]


def test_a_second_call_for_a_pair_of_pools_is_refused():
    pools = [{"pool_id": 1, "port": 2, "vlans": "10-19"}]
    mesh = FOUND | {"type": "pools", "vpn_id": "65000:10", "pools": pools}
    pe = Pe(config(services={"mesh": mesh}), [member(2, 2)])
    pe.hear(by_name(2, 1, 2))
    pe.hear(by_name(3, 1, 2))
    assert pe.told.refusals == {by_name(3, 1, 2): Rejection.BOUND_TO_OTHER_CIRCUIT}
    assert pe.states() == ["up"]


def test_a_splice_waits_for_one_end_and_passes_on_what_it_says():
    pe = splice({"pw_id": 7})
    assert pe.offer_of(by_id(3)) is None
    earlier, description = b"\x02\x01a", b"\x03\x03x"
    said = {"status": CIRCUIT_FAULT, "other_parameters": description}
    pe.hear(by_id(2), switching_points=(earlier,), **said)
    ours = bytes.fromhex("0104 00000007 0304 c0000201 0404 c0000202")
    passed_on = pe.offer_of(by_id(3))
    meant = ldp.Mapping(passed_on.label, 5, True, 1500, switching_points=(earlier, ours), **said)
    assert passed_on == meant


def test_a_label_that_has_been_through_this_splice_is_refused():
    pe = splice({"pw_id": 7})
    pe.hear(by_id(3))
    pe.hear(by_id(2), switching_points=(bytes.fromhex("0304 c0000201"),))
    assert pe.told.refusals == {by_id(2): Rejection.LOOP}
    assert (pe.offer_of(by_id(3)), pe.states("splices")) == (None, ["down"])


def test_a_border_is_an_n_pe_for_the_pes_of_its_as():
    blue = FOUND | {"type": "n-pe", "vpls_id": str(VPN_ID), "u_pes": ["192.0.2.2"]}
    pe = Pe(border(services={"blue": blue}), [heard(member(3, 9), 3)])
    inside, outside = by_name(2, None, 1), by_name(3, name_of(2), 9)
    pe.hear(inside, label=702)
    pe.hear(outside, label=703)
    assert swaps(pe)[0, pe.offer_of(inside).label] == 703
    from_outside = {label: to for (space, label), to in swaps(pe).items() if space == OTHER_SPACE}
    assert from_outside == {pe.offer_of(outside).label: 702}


@pytest.mark.parametrize(
    ("asked", "sent"), [("", 10), ("030378 0604 0fa0", 4000), ("0604 0fff", None)]
)
def test_a_tagged_pseudowire_sends_the_vlan_that_the_far_end_asks_for(asked, sent):
    line = {"encapsulation": "ethernet-vlan", "circuit": {"port": 3, "vlan": 10}}
    pe = Pe(config(services={"line": LISTED_LINE["line"] | line}))
    mapping = ldp.Mapping(700, 4, True, 1500, other_parameters=bytes.fromhex(asked))
    pe.edge.inbox.pseudowire_changed(by_id(2), ldp.PseudowireState(mapping, agreed=True))
    pe.run()
    pushes = pe.entries(p4.ENCAPSULATION).values()
    vlans = [each.arguments[2] for each in pushes if each.type is p4.TO_TAGGED_PSEUDOWIRE[True]]
    assert (vlans, pe.states()) == (([sent], ["up"]) if sent else ([], ["down"]))


def test_a_splice_offers_no_vccv_by_router_alert():
    pe = splice({"pw_id": 7})
    pe.hear(by_id(2), other_parameters=bytes.fromhex("030378 0c04 0702"))
    assert pe.offer_of(by_id(3)).other_parameters == bytes.fromhex("030378 0c04 0502")
