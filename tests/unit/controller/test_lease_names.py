"""Format 1's name for every purpose of a lease. Never change one of these."""

from ipaddress import IPv4Address, IPv4Network

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bgp import RouteTarget, VplsId
from controller.config.service_model import Signalling
from controller.model import leases
from controller.model.keys import CeKey, CircuitKey, Peer, PeerKey, SiteKey
from controller.resources.leases import Leases
from controller.resources.pool import Pool
from controller.state import names

PE = IPv4Address("192.0.2.2")
LDP, L2TP = Peer(Signalling.LDP, PE), Peer(Signalling.L2TP, PE)
TWO = frozenset(map(RouteTarget.parse, ("65000:9", "65000:10")))
VPN = leases.Vpn(TWO, frozenset([RouteTarget.parse("1:1")]))
OF_VPN = "65000:10 65000:9 / 1:1"
NAMES = [
    (VPN, OF_VPN),
    (CircuitKey(2), "port 2"),
    (CircuitKey(2, (7, 8)), "port 2 vlan 7.8"),
    (SiteKey(1, 2, PE), "site 2 at 192.0.2.2"),
    (CeKey(1, 2, PE), "site 1 to site 2 at 192.0.2.2"),
    (PeerKey(LDP, b"", 7, 7, True), "pseudowire 7 at 192.0.2.2"),
    (PeerKey(L2TP, b"\1", None, 3), "pseudowire null to 3 of 01 at 192.0.2.2"),
    (
        PeerKey(LDP, VplsId.parse("1:5"), int(PE) - 1, int(PE)),
        "pseudowire 192.0.2.1 to 192.0.2.2 of 1:5 at 192.0.2.2",
    ),
    (leases.SiteBlock(VPN, 1, range(9, 17)), f"{OF_VPN} site 1 to 9+8"),
    (leases.SiteBlock(VPN, 0, range(2, 5), 998), f"{OF_VPN} site 0 at 998 to 2+3"),
    (leases.PseudowireLabel(VPN, PeerKey(LDP, b"", 7, 7)), f"{OF_VPN} pseudowire 7 at 192.0.2.2"),
    (leases.Sequencer(SiteKey(1, 4, PE), 19, 40), "site 4 at 192.0.2.2 19 40"),
    (leases.PoolBinding(1, 2, CircuitKey(3, (4,))), "pool 1 to 2 on port 3 vlan 4"),
    (leases.TunnelTo(IPv4Network(PE), False), "to 192.0.2.2/32"),
    (leases.TunnelTo(IPv4Network(PE), True), "ip to 192.0.2.2/32"),
    (leases.TransitVia(1, 0x020000000901, (16, 17)), "via 1 020000000901 [16, 17]"),
    (leases.RelayedBlock(TWO, 8), "65000:10 65000:9 +8"),
    (leases.RelayedBlock(frozenset(), 1), " +1"),
    (leases.FanOut(0), "site 0"),
    (leases.FanOut(3, 0), "site 3 to site 0"),
    (PE, "192.0.2.2"),
]
IDS = st.integers(0, 2**16)


@pytest.mark.parametrize(("key", "name"), NAMES, ids=[name for _, name in NAMES])
def test_a_lease_has_its_released_name(key, name):
    assert names.of_lease(key) == name


@settings(derandomize=True)
@given(
    IDS,
    IDS,
    st.integers(1, 4096),
    st.none() | st.integers(-(2**16), 2**20),
    st.lists(IDS, max_size=2),
)
def test_blocks_and_bindings_are_read_back_from_among_other_names(one, other, size, origin, tags):
    block = leases.SiteBlock(VPN, one, range(other, other + size), origin)
    binding = leases.PoolBinding(one, other, CircuitKey(size, tuple(tags)))
    of_another_vpn = block._replace(vpn=leases.Vpn(TWO, TWO))
    saved = [*map(names.of_lease, (block, binding, of_another_vpn, VPN, CircuitKey(size)))]
    assert list(names.site_blocks(saved, VPN)) == [block]
    assert list(names.pool_bindings(saved)) == [binding]


def test_two_keys_with_one_stored_name_never_share_a_number():
    keys = [PeerKey(peer, b"", 1, 2) for peer in (LDP, L2TP)]
    assert Leases("blue").lease(Pool(range(1, 9), 0), keys, 0) == {keys[0]: 1}
