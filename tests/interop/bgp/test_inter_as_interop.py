"""Labelled routes, and label blocks between ASes, against GoBGP."""

from ipaddress import ip_address

from bgp import AddressFamily, PathAttributes
from tests.support.bgp_values import attributes, block, labelled, path
from tests.support.gobgp import gobgp_pe, gobgp_reflector
from tests.support.waiting import eventually


async def test_gobgp_exchanges_labelled_routes(network):
    families = ["ipv4-labelled-unicast"]
    with gobgp_pe(address="127.0.0.3", reflector="127.0.0.1", families=families) as gobgp:

        def rib(*arguments):
            return gobgp.cli("global", "rib", "-a", "ipv4-mpls", *arguments)

        ours = frozenset({AddressFamily.LABELLED_UNICAST})
        speaker = await network.speaker(network.peer(gobgp.address, port=gobgp.port, families=ours))
        speaker.announce(labelled("192.0.2.1/32", 16001), PathAttributes(speaker.config.router_id))
        theirs = ("10.1.2.0/24", "1000", "nexthop", "192.0.2.254")
        rib("add", *theirs)
        await speaker.holds_others(labelled())
        assert speaker.others[labelled().key][0].attributes.next_hop == ip_address("192.0.2.254")
        [route] = await eventually(lambda: rib().get("192.0.2.1/32"), "our route")
        assert route["nlri"]["labels"] == [16001]
        assert "192.0.2.1" in [each.get("nexthop") for each in route["attrs"]]

        rib("del", *theirs)
        await speaker.holds_others()
        speaker.withdraw(labelled("192.0.2.1/32").key)
        await eventually(lambda: not rib(), "our withdrawal")
        assert speaker.status.last_error is None


async def test_label_blocks_cross_gobgp_in_another_as_with_their_next_hop(network):
    asns = {"127.0.0.1": 65000, "127.0.0.4": 65004}
    options = {"asn": 65003, "peer_asns": asns, "client": False}
    with gobgp_reflector(address="127.0.0.3", clients=list(asns), **options) as gobgp:
        # It would otherwise put in its own address.
        gobgp.cli("policy", "statement", "add", "keep")
        gobgp.cli("policy", "statement", "keep", "add", "action", "next-hop", "unchanged")
        gobgp.cli("policy", "add", "keep", "keep")
        gobgp.cli("global", "policy", "export", "add", "keep", "default", "accept")
        peer = network.peer(gobgp.address, 65003, port=gobgp.port, next_hop_unchanged=True)
        border = await network.speaker(peer, network.peer())
        far = await network.speaker(peer, address="127.0.0.4", router_id="192.0.2.4", asn=65004)
        pe = await network.running_pe(2, border, block(2))
        far.announce(block(4), attributes(next_hop=far.config.router_id))

        await far.holds(block(2))
        await pe.holds(block(4))
        there, here = far.best(block(2).key).attributes, pe.best(block(4).key).attributes
        assert (there.next_hop, there.as_path) == (pe.config.router_id, path(65003, 65000))
        assert (here.next_hop, here.as_path) == (far.config.router_id, path(65003, 65004))
        pe.withdraw(block(2).key)
        await far.holds()
