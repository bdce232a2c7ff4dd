"""One edge, and what it makes of a peer's LDP."""

from ipaddress import IPv4Address

import pytest

import bgp
from controller.compiler import pipeline as p4
from controller.config.service_model import Signalling
from controller.edge.preview import preview_entries
from controller.model.keys import Peer, PeerKey
from controller.resources.pools import label_hold
from controller.signalling.targeted.discovery import membership
from controller.signalling.targeted.plan import Rejection
from ldp import Mapping, PseudowireState, PwStatus
from tests.support.bench import Bench
from tests.support.pe import config, core_mac
from tests.support.signaller import Signaller
from tests.unit.controller.borders import border, heard

VPN_ID = bgp.VplsId.parse("65000:10")
FOUND = {"rd": "1:10", "route_target": "65000:10"}
LINE = {"type": "pseudowire", "circuit": {"port": 3}}
NAMED = {"vpn_id": "65000:10", "local_name": 1}


class Pe(Bench):
    def __init__(self, config, routes=(), **more):
        self.told = Signaller()
        super().__init__(config, routes, signaller=self.told, **more)
        for peer in self.told.peers:
            self.edge.inbox.session_changed(peer, None)
        self.run()

    def hear(self, key, label=700, control_word=True, agreed=True, **more):
        mapping = label and Mapping(label, 5, control_word, 1500, **more)
        self.edge.inbox.pseudowire_changed(key, PseudowireState(mapping, bool(label and agreed)))
        self.run()

    def offer_of(self, key):
        return self.told.offers[key.peer].get(key)

    def states(self, view="pseudowires"):
        return [row["state"] for row in self.show(view)]


def peer(number):
    return Peer(Signalling.LDP, IPv4Address(f"192.0.2.{number}"))


def by_id(number, pw_id=7):
    return PeerKey(peer(number), b"", pw_id, pw_id, is_pw_id=True)


def by_name(number, local, remote):
    return PeerKey(peer(number), VPN_ID, local, remote)


def member(number, name, targets=("65000:10",)):
    rd = bgp.RouteDistinguisher.parse(f"192.0.2.{number}:10")
    targets = frozenset(map(bgp.RouteTarget.parse, targets))
    return bgp.MemberRoute(*membership(rd, name, VPN_ID, peer(number).address, targets))


def splice(first):
    segments = [{"peer": "192.0.2.2", **first}, {"peer": "192.0.2.3", "pw_id": 7}]
    return Pe(config(services={"joint": {"type": "splice", "segments": segments}}))


@pytest.mark.parametrize(
    ("first", "key"), [({"pw_id": 7}, by_id(2)), ({**NAMED, "remote_name": 2}, by_name(2, 1, 2))]
)
def test_a_listed_splice_hears_labels_that_come_after_its_sessions(first, key):
    pe = splice(first)
    pe.hear(key)
    assert (pe.offer_of(by_id(3)).status, pe.told.refusals) == (0, {})
    pe.hear(by_id(3))
    assert pe.states("splices") == ["up"]


def test_a_splice_reports_a_label_that_it_cannot_use_to_the_other_end():
    pe = splice({"pw_id": 7})
    pe.hear(by_id(2), label=3)
    pe.hear(by_id(3))
    assert pe.states("splices") == ["down"]
    assert pe.offer_of(by_id(3)).status == PwStatus.NOT_FORWARDING


def test_parameters_too_long_for_the_next_segment_hold_the_splice_down():
    pe = splice({**NAMED, "remote_name": 2})
    pe.hear(by_id(3))
    pe.hear(by_name(2, 1, 2), other_parameters=(bytes([3, 200]) + bytes(198)) * 2)
    assert pe.offer_of(by_id(3)) is None
    assert pe.offer_of(by_name(2, 1, 2)).status == PwStatus.NOT_FORWARDING
    assert "cannot be passed on" in pe.show("splices")[0]["reason"]


def test_two_services_never_share_a_pseudowire():
    bridge = {"signalling": "ldp", "vpls_id": "65000:10", "vsi_id": 1, "circuits": [{"port": 2}]}
    line = LINE | NAMED | {"peer": "192.0.2.2", "remote_name": 2}
    pe = Pe(config(services={"blue": bridge | FOUND, "line": line}), [member(2, 2)])
    pe.hear(by_name(2, 1, 2))
    assert pe.states() == ["down", "up"]
    assert "service line" in pe.show("pseudowires")[0]["reason"]
    pe.reload(config(services={"blue": bridge | FOUND}))
    assert pe.states() == ["up"]
    assert pe.offer_of(by_name(2, 1, 2)).label == pe.show("pseudowires")[0]["in_label"]


@pytest.mark.parametrize("names", [["both"], ["one", "other"]])
def test_a_border_joins_two_members_once_however_many_splices_import_them(names):
    targets = ["65000:10", "65000:20"]
    shares = [targets] if len(names) == 1 else [targets[:1], targets[1:]]
    services = {
        name: {"type": "splice", "route_targets": share}
        for name, share in zip(names, shares, strict=True)
    }
    pe = Pe(border(services=services), [heard(member(n, n, targets), n) for n in (2, 3)])
    pe.hear(by_name(2, 3, 2))
    pe.hear(by_name(3, 2, 3))
    assert pe.states("splices") == ["up"]


def test_a_fault_of_the_path_outlasts_our_own_withdrawal():
    """A peer with no status TLV has our label withdrawn. Were the fault to go, it would flap."""
    core = [{"port": 1, "mac": core_mac(), "mtu": 1530}]
    pe = Pe(config(core_ports=core, services={"line": LINE | {"peer": "192.0.2.2", "pw_id": 7}}))
    pe.hear(by_id(2), control_word=False)
    assert pe.states() == ["up"]
    for agreed in (True, False):
        pe.hear(by_id(2), agreed=agreed)
        assert pe.offer_of(by_id(2)).status == PwStatus.CORE_TRANSMIT_FAULT


def test_a_freed_label_is_held_until_an_ldp_peer_has_given_us_up():
    assert label_hold(config(ldp={"keepalive_time": 900})) > 900


def test_a_circuit_is_the_first_known_caller_s_until_it_leaves():
    routes = [member(2, 2), member(2, 5), member(3, 3)]
    pe = Pe(config(services={"line": LINE | NAMED | FOUND}), routes)
    pe.hear(by_name(2, 1, 9))
    assert pe.offer_of(by_name(2, 1, 9)) is None
    pe.hear(by_name(2, 1, 9), label=None)
    for key in (by_name(2, 1, 5), by_name(2, 1, 2), by_name(3, 1, 3), by_name(3, 4, 3)):
        pe.hear(key)
    assert pe.told.refusals == {
        by_name(2, 1, 2): Rejection.BOUND_TO_OTHER_CIRCUIT,
        by_name(3, 1, 3): Rejection.BOUND_TO_OTHER_PE,
        by_name(3, 4, 3): Rejection.UNKNOWN,
    }
    assert pe.reasons() == {5: None}
    pe.hear(by_name(2, 1, 5), label=None)
    assert pe.reasons() == {2: None}


def test_an_n_pe_shows_its_lists():
    service = {"type": "n-pe", "vpls_id": "65000:10", "u_pes": ["192.0.2.2", "192.0.2.3"]}
    pe = Pe(config(services={"blue": service | FOUND}), [member(4, 8), member(4, 9)])
    assert [(row["list"], row["address"], row["count"]) for row in pe.show("distributed")] == [
        ("local", "192.0.2.2", 3),
        ("local", "192.0.2.3", 3),
        ("remote", "192.0.2.4", 2),
    ]
    assert pe.states("splices") == ["down"] * 5


def test_a_dry_run_foretells_the_writes_of_a_reload():
    line = LINE | {"peer": "192.0.2.2", "pw_id": 7}
    pe = Pe(config(services={"line": line}))
    pe.hear(by_id(2))
    assert pe.entries(p4.LABEL)
    assert preview_entries(pe.edge, pe.edge.config, pe.now) == []
    foretold = preview_entries(pe.edge, config(services={}), pe.now)
    assert len(foretold) == len(pe.reload(config(services={}))) > 0


def test_a_refused_write_outlasts_our_own_withdrawal():
    pe = Pe(config(services={"line": LINE | {"peer": "192.0.2.2", "pw_id": 7}}))
    pe.refuse = lambda write: "full" if write.slot.table is p4.LABEL and write.value else None
    for agreed in (True, False):
        pe.hear(by_id(2), agreed=agreed)
        assert pe.offer_of(by_id(2)).status == PwStatus.NOT_FORWARDING
    pe.refuse = lambda write: None
    pe.wait(60)
    assert pe.offer_of(by_id(2)).status == 0
    pe.hear(by_id(2))
    assert pe.states() == ["up"]


def test_a_bridge_whose_every_member_was_refused_says_so_and_recovers():
    listed = [{"peer": "192.0.2.2", "pw_id": 7}]
    bridge = {"signalling": "ldp", "pseudowires": listed, "circuits": [{"port": 2}]}
    pe = Pe(config(services={"blue": bridge | {"circuits": [{"port": 3}]}}))
    pe.refuse = lambda write: "full" if write.value else None
    pe.hear(by_id(2))
    pe.reload(config(services={"blue": bridge}))
    pe.refuse = lambda write: "full" if write.slot.table is p4.CIRCUITS[0] and write.value else None
    pe.wait(60)
    assert pe.offer_of(by_id(2)).status == PwStatus.NOT_FORWARDING
    pe.refuse = lambda write: None
    pe.wait(60)
    assert (pe.states(), pe.offer_of(by_id(2)).status) == (["up"], 0)
