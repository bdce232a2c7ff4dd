"""Many routes and slow peers hold up nothing else. Work is counted, never timed."""

import asyncio
from collections import Counter

from bgp import Route, RouteSource
from bgp.adj_rib_in import AdjRibIn
from bgp.adj_rib_out import AdjRibOut
from bgp.rib import Rib
from bgp.wire.codecs import BLOCKS
from bgp.wire.nlri import encode_block
from tests.support import bgp_bytes as wire
from tests.support.bgp_values import attributes, block
from tests.support.waiting import eventually


async def test_a_burst_of_routes_and_their_loss_are_spread_over_many_turns_of_the_loop(network):
    count = 10_000
    speaker = await network.speaker()
    peer = await network.session(speaker)
    turn, changes_in_turn = 0, Counter()
    speaker.react = lambda key, best: changes_in_turn.update([turn])

    async def count_turns():
        nonlocal turn
        while True:
            turn += 1
            await asyncio.sleep(0)

    counter = asyncio.create_task(count_turns())
    peer.send(*(wire.announcement(wire.nlri(site)) for site in range(count)))
    await eventually(lambda: speaker.route_count == count)
    await peer.close()
    await eventually(lambda: speaker.route_count == 0)
    counter.cancel()
    assert changes_in_turn.total() == 2 * count
    assert max(changes_in_turn.values()) <= 500


async def test_a_peer_that_does_not_read_delays_nobody_and_catches_up(network):
    count = 5000  # 20 MB, more than the kernel will buffer
    padding = b"\x63" + (3897 * 8).to_bytes(2) + bytes(3897)  # one TLV, of an unknown type
    speaker = await network.speaker(network.peer(), network.peer("127.0.0.3"))
    slow, prompt = await network.session(speaker), await network.session(speaker, "127.0.0.3")
    for site in range(count):
        speaker.announce(block(site, tlvs=padding), attributes())
    for _ in range(count):
        await prompt.expect(wire.UPDATE)
    sent = speaker.status.routes_sent
    assert sent < count

    for site in range(count):
        speaker.withdraw(block(site).key)
    speaker.announce(block(count), attributes())
    received = 0
    while wire.nlri(count) not in await slow.expect(wire.UPDATE):
        received += 1
    assert received == 2 * sent  # it never hears of the routes that came and went meanwhile
    assert speaker.status.routes_sent == 1


def test_the_backlog_does_not_grow_with_churn_or_refresh_requests():
    routes = {}
    peer = RouteSource(attributes().next_hop, 1, attributes().next_hop)
    rib_out = AdjRibOut(
        peer, BLOCKS, routes, {}, lambda _: True, lambda route, _: encode_block(route.block)
    )
    rib_out.finish()
    assert rib_out.take(10) == [wire.END_OF_RIB]
    for n in range(1, 1000):
        routes.pop(block(n - 1).key, None)
        rib_out.route_changed(block(n - 1).key)
        for changed in (block(n), block(5000, base=n)):
            routes[changed.key] = Route(changed, attributes())
            rib_out.route_changed(changed.key)
        rib_out.refresh()
    assert rib_out.backlog == 3
    assert rib_out.take(10) == [wire.nlri(5000, base=999), wire.nlri(999)]
    assert rib_out.backlog == 0


async def test_the_sweep_of_a_lost_session_spares_what_the_next_one_announced():
    address = attributes().next_hop
    routes = [Route(block(n), attributes(), RouteSource(address, 1, address)) for n in range(1000)]
    rib = Rib(65000, lambda key, before, after: None)
    rib_in = AdjRibIn(rib, address)
    for route in routes:
        rib_in.add(route)
    rib_in.mark_stale()
    rib_in.sweep()
    rib_in.add(routes[7])
    await eventually(lambda: len(rib_in) <= 1)
    assert list(rib.routes(Route)) == [(routes[7], True)]
