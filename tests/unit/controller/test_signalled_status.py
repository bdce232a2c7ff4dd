"""What is shown of services that LDP signals is true, and gives the first cause."""

from controller.edge.status import Status
from controller.model.keys import PeerKey
from ldp import Mapping, PseudowireState
from tests.support.pe import config, core_mac, tunnel
from tests.unit.controller.test_signalled import (
    FOUND,
    LINE,
    VPN_ID,
    Pe,
    by_id,
    by_name,
    member,
    peer,
)
from tests.unit.controller.test_true_status import state

MISMATCH = "MTU mismatch: local 1500, remote 1400"
SPOKE = {"peer": "192.0.2.2", "pw_id": 7, "spoke": True}
MESH = {"peer": "192.0.2.3", "pw_id": 7}


def isolation(pe):
    [service] = pe.edge.services.values()
    fault = Status(pe.edge).isolation(service)
    return fault and str(fault)


def hear_mtu(pe, key, mtu):
    mapping = Mapping(700, pe.offer_of(key).pw_type, True, mtu)
    pe.edge.inbox.pseudowire_changed(key, PseudowireState(mapping, True))
    pe.run()


def lose_session(pe, key):
    pe.edge.inbox.pseudowire_changed(key, PseudowireState())
    pe.edge.inbox.session_changed(key.peer, "hold timer expired")
    pe.run()


def bridge(*pseudowires, **keys):
    service = {"signalling": "ldp", "pseudowires": list(pseudowires), **keys}
    return Pe(config(services={"blue": service}))


def test_a_u_pe_that_has_lost_its_n_pe_is_down():
    keys = {"vpls_id": "65000:10", "n_pe": "192.0.2.2", "circuits": [{"port": 2}]}
    pe = Pe(config(services={"blue": {"signalling": "ldp", **keys}}))
    pe.hear(key := PeerKey(peer(2), VPN_ID, 1, None))
    assert state(pe) == ("up", None)
    lose_session(pe, key)
    reason = "no LDP session with 192.0.2.2: hold timer expired"
    assert (state(pe), isolation(pe)) == (("down", reason), reason)


def test_a_pool_s_spare_circuit_is_not_given_as_the_cause():
    pool = {"pool_id": 1, "port": 4, "vlans": "100-103", "bindings": {2: 102}}
    service = {"type": "pools", "vpn_id": "65000:10", "pools": [pool]} | FOUND
    pe = Pe(config(services={"mesh": service}), [member(2, 2)])
    hear_mtu(pe, by_name(2, 1, 2), 1400)
    assert state(pe) == ("down", MISMATCH)


def test_a_bridge_that_joins_a_spoke_to_the_mesh_needs_no_circuit():
    pe = bridge(SPOKE, MESH, circuits=[{"port": 2}])
    pe.hear(by_id(2))
    pe.hear(by_id(3))
    pe.edge.ports_changed({2})
    pe.run()
    assert state(pe) == ("up", None)


def test_a_spoke_that_is_alone_leads_nowhere():
    pe = bridge(SPOKE, MESH)
    pe.hear(by_id(2))
    hear_mtu(pe, by_id(3), 1400)
    assert state(pe) == ("down", MISMATCH)
    assert isolation(pe).endswith(MISMATCH)


def test_a_circuit_and_its_only_spoke_need_each_other():
    pe = bridge(SPOKE, circuits=[{"port": 2}])
    hear_mtu(pe, by_id(2), 1400)
    assert state(pe)[1].endswith(MISMATCH)
    pe.hear(by_id(2))
    assert state(pe) == ("up", None)
    pe.edge.ports_changed({2})
    pe.run()
    assert state(pe) == ("down", "the port is down")


def test_a_core_port_that_is_down_comes_before_the_session_that_it_ends():
    pe = Pe(config(services={"line": LINE | {"peer": "192.0.2.2", "pw_id": 7}}))
    pe.hear(by_id(2))
    pe.edge.ports_changed({1})
    lose_session(pe, by_id(2))
    assert state(pe) == ("down", "no tunnel to 192.0.2.2: core port 1 is down")


def test_a_splice_goes_by_the_only_mtu_that_it_is_given():
    ports = [{"port": port, "mac": core_mac(), "mtu": mtu} for port, mtu in ((1, 1500), (5, 9000))]
    tunnels = [tunnel("192.0.2.2", [16002]), tunnel("192.0.2.3", [16003], port=5)]
    splice = {"type": "splice", "segments": [{"peer": "192.0.2.2", "pw_id": 7}, MESH]}
    pe = Pe(config(core_ports=ports, tunnels=tunnels, services={"joint": splice}))
    pe.edge.inbox.pseudowire_changed(by_id(2), PseudowireState(Mapping(700, 5, True, None), True))
    pe.hear(by_id(3))
    [row] = pe.show("splices")
    assert (row["state"], "core MTU too small" in row["reason"]) == ("down", True)
