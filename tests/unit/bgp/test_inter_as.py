"""Routes that cross an AS boundary with their next hop, and routes offered in place of others."""

from dataclasses import replace
from ipaddress import ip_address

import pytest

from bgp import Layer2Info, RawAttribute, Route, RouteSource, may_pass
from tests.support import bgp_bytes as wire
from tests.support.bgp_values import attributes, block, path, targets
from tests.support.waiting import eventually

US = ip_address("192.0.2.1")


def at(number):
    return ip_address(f"127.0.0.{number}")


def community(value):
    return (RawAttribute(0xC0, 8, bytes.fromhex(value)),)


def preferring(preference):
    return Layer2Info(19, 2, 1500, preference)


async def star(network, *peers):
    """A speaker, and one at the far end of each of its sessions."""
    hub = await network.speaker(*peers)
    spokes = [
        await network.speaker(
            network.peer("127.0.0.1", port=hub.port),
            address=str(peer.address),
            router_id=f"192.0.2.{peer.address.packed[3]}",
            asn=peer.asn,
        )
        for peer in peers
    ]
    await eventually(lambda: all(peer.end_of_rib for peer in hub.peers()))
    return hub, *spokes


def transit(network, number):
    return network.peer(at(number), 65000 + number, next_hop_unchanged=True)


def relabelled(route, base):
    return Route(
        route.block._replace(base=base), replace(route.attributes, next_hop=US), route.source
    )


async def test_routes_cross_with_their_next_hop_without_a_reflector(network):
    others = network.peer(), network.peer(at(3)), network.peer(at(6), 65006)
    hub, a, b, plain, x, y = await star(network, *others, transit(network, 4), transit(network, 5))
    for site, speaker in ((2, a), (4, x), (6, plain)):
        speaker.announce(block(site), attributes(next_hop=speaker.config.router_id, med=5))
    await eventually(lambda: hub.route_count == 3)
    hub.announce(block(1), attributes())  # last, so that all else has come before it
    for speaker, sites in ((a, [4]), (b, [4]), (plain, []), (x, [2, 6]), (y, [2, 4, 6])):
        await speaker.holds(*map(block, (1, *sites)))
    assert [peer.routes_sent for peer in hub.peers()] == [2, 2, 1, 3, 4]

    inward, onward = (speaker.best(block(4).key).attributes for speaker in (a, y))
    far = attributes(next_hop=x.config.router_id)
    assert inward == replace(far, as_path=path(65004), med=5, local_pref=100)
    assert onward == replace(far, as_path=path(65000, 65004))
    assert x.best(block(2).key).attributes == attributes(as_path=path(65000))


async def test_a_transit_peer_that_is_added_gets_what_was_already_received(network):
    hub, a = await star(network, network.peer())
    a.announce(block(), attributes())
    await hub.holds(block())
    await hub.reconfigure(replace(hub.config, peers=(*hub.config.peers, transit(network, 4))))
    peer = await network.connect(hub, "127.0.0.4")
    meant = wire.reach(wire.nlri()) + wire.ORIGIN + wire.as_path(65000) + wire.COMMUNITIES
    assert await peer.establish(asn=65004) == [wire.update(meant)]


async def test_the_speaker_sends_what_may_pass_allows(network):
    filtered = replace(transit(network, 4), route_target_filter=targets("65000:10"))
    hub, a, b, x = await star(network, network.client(), network.client(at(3)), filtered)
    cases = [
        attributes(other_attributes=community("ffffff01")),
        attributes(other_attributes=community("ffffff02")),
        attributes(other_attributes=community("ffffff03")),
        attributes(as_path=path(7, 65004)),
        attributes(route_targets=targets("65000:11")),
        attributes(other_attributes=community("fde80001")),
    ]
    for site, each in enumerate(cases):
        a.announce(block(site), each)
    await eventually(lambda: hub.route_count == len(cases))
    for index, (speaker, sites) in enumerate([(a, []), (b, [0, 2, 3, 4, 5]), (x, [5])]):
        await speaker.holds(*map(block, sites))
        peer = hub.config.peers[index]
        passing = [route.block.site_id for route, _ in hub.routes() if may_pass(route, peer, 65000)]
        assert (passing, hub.peers()[index].routes_sent) == (sites, len(sites))


async def test_a_sites_preference_crosses_in_both_directions(network):
    hub, a, x, y = await star(network, network.peer(), transit(network, 4), transit(network, 5))
    cases = [(200, 0, 200), (70_000, 0, 65535), (100, 0, 0), (200, 7, 7)]
    for site, (local_pref, preference, _) in enumerate(cases):
        a.announce(
            block(site), attributes(local_pref=local_pref, layer2_info=preferring(preference))
        )
    await x.holds(*map(block, range(4)))
    crossed = [x.best(block(site).key).attributes.layer2_info.preference for site in range(4)]
    assert crossed == [meant for *_, meant in cases]

    x.announce(block(9, base=4000), attributes(layer2_info=preferring(200)))
    y.announce(block(9, base=5000), attributes(layer2_info=preferring(300), as_path=path(7)))
    await eventually(lambda: len(hub.paths.get(block(9).key, ())) == 2)
    await a.holds(block(9, base=5000))
    assert a.best(block(9).key).attributes.local_pref == 300


async def test_a_peers_own_next_hop_is_given_to_it_and_seen_as_a_loop(network):
    link = ip_address("198.51.100.1")
    hub, a, b = await star(network, network.peer(next_hop=link), network.peer(at(3)))
    hub.announce(block(1), attributes(next_hop=US))
    hub.announce(block(2), attributes())
    for speaker, meant in ((a, link), (b, US)):
        await speaker.holds(block(1), block(2))
        next_hops = [speaker.best(block(site).key).attributes.next_hop for site in (1, 2)]
        assert next_hops == [meant, attributes().next_hop]
    b.announce(block(3), attributes(next_hop=link))
    b.announce(block(4), attributes())
    await hub.holds(block(4))


async def test_routes_cross_a_next_hop_self_session_only_as_offers(network):
    edge, border = (
        network.peer(at(4), next_hop_self=True),
        network.peer(at(5), 65005, next_hop_self=True),
    )
    hub, a, b, u, x = await star(network, network.client(), network.peer(at(3)), edge, border)
    for site, speaker in ((2, a), (4, u), (5, x)):
        speaker.announce(block(site), attributes())
    await eventually(lambda: hub.route_count == 3)
    hub.announce(block(1), attributes())
    await b.holds(block(1), block(2))
    for speaker in (a, u, x):
        await speaker.holds(block(1))

    key = block(4).key
    hub.offer(key, {at(n): relabelled(hub.best(key), 100 * n) for n in (3, 4, 5)})
    await b.holds(block(1), block(2), block(4, base=300))
    await x.holds(block(1), block(4, base=500))
    trail = {"originator_id": u.config.router_id, "cluster_list": (US,), "local_pref": 100}
    assert b.best(key).attributes == attributes(next_hop=US, **trail)
    assert x.best(key).attributes == attributes(next_hop=US, as_path=path(65000))
    assert [peer.routes_sent for peer in hub.peers()] == [1, 3, 1, 2]

    hub.offer(key, {at(2): relabelled(hub.best(key), 200)})
    await a.holds(block(1), block(4, base=200))
    await x.holds(block(1))


async def test_our_route_beats_an_offer_which_beats_a_reflected_route(network):
    hub, a, b = await star(network, network.client(), network.client(at(3)))
    a.announce(block(), attributes())
    await b.holds(block())
    hub.offer(block().key, {at(3): relabelled(hub.best(block().key), 2000)})
    await b.holds(block(base=2000))
    hub.announce(block(base=3000), attributes(local_pref=1))
    await b.holds(block(base=3000))
    hub.withdraw(block().key)
    await b.holds(block(base=2000))
    hub.offer(block().key, {})
    await b.holds(block())


async def test_offers_precede_end_of_rib_outlive_sessions_and_are_not_repeated(network, caplog):
    hub = network.unstarted(network.peer(next_hop_self=True))
    await hub.start(restarting=True, forwarding_preserved=True)
    peer = await network.connect(hub)
    await peer.come_up(wire.restart_capability())
    source = RouteSource(at(9), 65009, at(9))
    hub.offer(block().key, {at(2): Route(block(), attributes(), source)})
    hub.offer(block(3).key, {at(2): Route(block(3, tlvs=bytes(4090)), attributes())})
    hub.finish_restart()
    usual = wire.ORIGIN + wire.as_path() + wire.local_pref(100) + wire.COMMUNITIES
    offered = wire.update(wire.reach(wire.nlri()) + usual)
    assert await peer.updates_until(wire.END_OF_RIB) == [offered]
    assert "cannot pass on 65000:1 site 3" in caplog.text

    await peer.close()
    await hub.reaches("active")
    peer = await network.connect(hub)
    assert await peer.establish() == [offered]
    hub.offer(block().key, {at(2): Route(block(), attributes(), source)})
    hub.announce(block(4), attributes())
    assert wire.nlri(4) in await peer.expect(wire.UPDATE)
    with pytest.raises(ValueError, match="is for 65000:1 site 5"):
        hub.offer(block().key, {at(2): Route(block(5), attributes())})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"next_hop_self": True, "next_hop_unchanged": True}, "cannot have both"),
        ({"next_hop_unchanged": True}, "must be outside AS 65000"),
        ({"next_hop_self": True, "route_reflector_client": True}, "client cannot have"),
        ({"families": frozenset()}, "at least one address family"),
        ({"next_hop": ip_address("224.0.0.1")}, "must be a host address"),
    ],
)
async def test_contradictory_settings_are_refused(network, options, cause):
    with pytest.raises(ValueError, match=cause):
        network.unstarted(network.peer(**options))
