"""A new route target filter, applied without a reset."""

from dataclasses import replace

from tests.support import bgp_bytes as wire
from tests.support.bgp_values import ALL_FAMILIES, attributes, block, labelled, targets
from tests.support.waiting import eventually

RED, BLUE = targets("65000:10"), targets("65000:20")
ROUTES = {block(1): RED, block(2): BLUE, block(3): RED | BLUE}


async def refilter(speaker, allowed, **changes):
    peer = replace(speaker.config.peers[0], route_target_filter=allowed, **changes)
    await speaker.reconfigure(replace(speaker.config, peers=(peer,)))


def announce_all(speaker):
    for nlri, route_targets in ROUTES.items():
        speaker.announce(nlri, attributes(route_targets=route_targets))


def held(speaker):
    return {key.site_id: route.attributes.route_targets for key, route in speaker.table.items()}


async def pair(network, allowed, **options):
    """Two speakers that announce all of ROUTES. The first has the filter."""
    speaker = await network.speaker(network.peer(route_target_filter=allowed, **options))
    pe = await network.running_pe(2, speaker, **options)
    announce_all(speaker)
    announce_all(pe)
    return speaker, pe


async def test_routes_and_their_targets_follow_the_filter_both_ways(network):
    speaker, pe = await pair(network, RED)
    await eventually(lambda: held(speaker) == held(pe) == {1: RED, 3: RED})
    await refilter(speaker, BLUE)
    await eventually(lambda: held(speaker) == held(pe) == {2: BLUE, 3: BLUE})
    await refilter(speaker, None)
    await eventually(lambda: held(speaker) == held(pe) == {1: RED, 2: BLUE, 3: RED | BLUE})
    for each in (speaker, pe):
        assert [event for event in each.events if " up" in event] == ["1 up, 0 restarting"]


async def test_a_narrower_filter_acts_at_once_and_spares_labelled_routes(network):
    speaker, pe = await pair(network, None, families=ALL_FAMILIES)
    pe.announce(labelled(), attributes(route_targets=frozenset()))
    await speaker.holds(*ROUTES)
    await speaker.holds_others(labelled())
    await refilter(speaker, RED)
    assert held(speaker) == {1: RED, 3: RED}
    assert list(speaker.others) == [labelled().key]


async def test_while_the_peer_restarts_its_allowed_routes_stay(network):
    speaker, pe = await pair(network, None)
    await speaker.holds(*ROUTES)
    await pe.stop(graceful=True)
    await eventually(lambda: speaker.status.restarting)
    await refilter(speaker, RED)
    assert held(speaker) == {1: RED, 3: RED}
    assert (speaker.status.restarting, speaker.status.routes_stale) == (True, 2)

    pe = network.pe(2, speaker)
    announce_all(pe)
    await pe.start(restarting=True, forwarding_preserved=True)
    pe.finish_restart()
    await eventually(lambda: not speaker.status.restarting and held(pe) == {1: RED, 3: RED})
    assert (held(speaker), speaker.lost) == ({1: RED, 3: RED}, [2])


async def test_a_peer_without_route_refresh_is_reset(network):
    speaker = await network.speaker()
    peer = await network.session(speaker)
    await refilter(speaker, RED)
    assert await peer.notification() == (6, 6, b"")


async def test_a_filter_changed_along_with_something_else_resets(network):
    speaker = await network.speaker()
    refresh = bytes.fromhex("02 00")
    peer = await network.session(speaker, capabilities=wire.capabilities(refresh))
    await refilter(speaker, RED)
    assert await peer.expect(wire.ROUTE_REFRESH) == wire.message(5, bytes.fromhex("0019 00 41"))
    await refilter(speaker, BLUE, hold_time=30)
    assert await peer.notification() == (6, 6, b"")
