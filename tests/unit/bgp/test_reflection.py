"""Route reflection (RFC 4456)."""

from ipaddress import ip_address

import pytest

from tests.support import bgp_bytes as wire
from tests.support.bgp_bytes import COMMUNITIES, ORIGIN, USUAL, attribute, nlri
from tests.support.bgp_values import attributes, block
from tests.support.waiting import eventually

CLUSTER = ip_address("10.0.0.1")
VECTOR = bytes.fromhex("01 0008 80")


def cluster_list(*addresses):
    return attribute(0x80, 10, b"".join(ip_address(each).packed for each in addresses))


def reflected(nlris, originator="192.0.2.2", local_pref=100):
    path = ORIGIN + wire.as_path() + wire.local_pref(local_pref)
    trail = wire.originator_id(originator) + cluster_list(CLUSTER)
    return wire.update(wire.reach(nlris) + path + trail + COMMUNITIES)


@pytest.fixture
async def cluster(network):
    """A reflector and two clients."""
    clients = network.client(), network.client("127.0.0.3")
    reflector = await network.speaker(*clients, cluster_id=CLUSTER)
    first = await network.session(reflector)
    return reflector, first, await network.session(reflector, "127.0.0.3", router_id="192.0.2.3")


async def test_each_kind_of_peer_gets_the_routes_that_are_its_due(network):
    clients, others, external = (2, 3), (4, 5), (6, 7)
    reflector = await network.speaker(
        *(network.client(f"127.0.0.{n}") for n in clients),
        *(network.peer(f"127.0.0.{n}") for n in others),
        *(network.peer(f"127.0.0.{n}", 65000 + n) for n in external),
    )
    pes = {}
    for n in clients + others + external:
        pes[n] = await network.speaker(
            network.peer("127.0.0.1", port=reflector.port),
            address=f"127.0.0.{n}",
            router_id=f"192.0.2.{n}",
            asn=65000 + n * (n in external),
        )
        pes[n].announce(block(n), attributes())
    await eventually(lambda: reflector.route_count == 6)
    reflector.announce(block(1), attributes())  # last, so that all else has come before it

    due = {2: (3, 4, 5, 6, 7), 3: (2, 4, 5, 6, 7), 4: (2, 3, 6, 7), 5: (2, 3, 6, 7), 6: (), 7: ()}
    for n, sites in due.items():
        await pes[n].holds(*map(block, (1, *sites)))
    assert [peer.routes_sent for peer in reflector.peers()] == [6, 6, 5, 5, 1, 1]
    inner, outer = (pes[2].best(block(n).key).attributes for n in (4, 6))
    assert inner.originator_id == ip_address("192.0.2.4")
    assert inner.cluster_list == (reflector.config.router_id,)
    assert (outer.originator_id, outer.cluster_list, outer.local_pref) == (None, (), 100)


async def test_what_is_not_understood_passes_through(cluster):
    _, first, second = cluster
    strange = wire.TARGET + bytes.fromhex("800a 63 ff 0001 0002  4399 010203040506")
    before = ORIGIN + wire.as_path(7) + attribute(0x80, 4, bytes(4)) + wire.local_pref(7)
    before += attribute(0xC0, 8, b"abcd") + wire.originator_id("192.0.2.9")
    communities, nlris = attribute(0xE0, 16, strange), nlri(tlvs=VECTOR + b"\xee\0\x08?")
    unknown = attribute(0xC0, 98, b"transitive") + attribute(0x80, 99, b"not transitive")
    first.send(wire.announcement(nlris, before + cluster_list("10.0.0.9") + communities + unknown))

    after = cluster_list(CLUSTER, "10.0.0.9") + communities + attribute(0xE0, 98, b"transitive")
    assert await second.expect(wire.UPDATE) == wire.update(wire.reach(nlris) + before + after)


async def test_a_frame_relay_block_is_reflected_intact(cluster):
    _, first, second = cluster
    communities = attribute(0xC0, 16, wire.TARGET + bytes.fromhex("800a 01 02 05dc 0000"))
    first.send(wire.announcement(nlri(tlvs=VECTOR), ORIGIN + wire.as_path() + communities))
    meant = reflected(nlri(tlvs=VECTOR)).removesuffix(COMMUNITIES) + communities
    assert await second.expect(wire.UPDATE) == meant


@pytest.mark.parametrize(
    ("extra", "kept"),
    [
        (cluster_list("10.0.0.9", CLUSTER), False),
        (attribute(0xC0, 8, bytes.fromhex("fde80001 ffffff02")), True),
        (attribute(0xC0, 99, bytes(4010)), True),
    ],
    ids=["looped", "NO_ADVERTISE", "too long once reflected"],
)
async def test_a_route_that_cannot_go_on_withdraws_the_one_before_it(cluster, extra, kept):
    reflector, first, second = cluster
    first.send(wire.announcement(nlri()))
    assert await second.expect(wire.UPDATE) == reflected(nlri())
    first.send(wire.announcement(nlri(), USUAL + extra))
    assert await second.expect(wire.UPDATE) == wire.withdrawal(nlri())
    assert (reflector.route_count, reflector.status.state) == (kept, "established")


async def test_the_peer_that_the_best_path_moves_to_gets_a_withdrawal(cluster):
    reflector, first, second = cluster
    first.send(wire.announcement(nlri()))
    assert await second.expect(wire.UPDATE) == reflected(nlri())
    second.send(wire.announcement(nlri(base=2000), USUAL + wire.local_pref(200)))
    assert await second.expect(wire.UPDATE) == wire.withdrawal(nlri())
    assert await first.expect(wire.UPDATE) == reflected(nlri(base=2000), "192.0.2.3", 200)

    first.send(wire.announcement(nlri(base=3000)))
    await eventually(lambda: [r.block.base for r in reflector.paths[block().key]] == [2000, 3000])
    assert [best.block.base for _, best in reflector.changes] == [1000, 2000]


async def test_our_own_route_competes_for_what_is_sent_and_hides_nothing(cluster):
    reflector, first, second = cluster
    first.send(wire.announcement(nlri()))
    assert await second.expect(wire.UPDATE) == reflected(nlri())

    for local_pref in (200, 100):  # the tie goes to our lower router id
        reflector.announce(block(base=9000), attributes(local_pref=local_pref))
        path = ORIGIN + wire.as_path() + wire.local_pref(local_pref) + COMMUNITIES
        for peer in (first, second):
            assert await peer.expect(wire.UPDATE) == wire.update(wire.reach(nlri(base=9000)) + path)
    assert [route.block for route in reflector.paths[block().key]] == [block()]

    reflector.announce(block(base=9000), attributes(local_pref=99))
    assert await first.expect(wire.UPDATE) == wire.withdrawal(nlri(base=9000))
    assert await second.expect(wire.UPDATE) == reflected(nlri())


async def test_a_peer_that_resets_over_a_tlv_gets_none_from_then_on(network, cluster):
    reflector, first, second = cluster
    first.send(wire.announcement(nlri(tlvs=VECTOR)))
    assert await second.expect(wire.UPDATE) == reflected(nlri(tlvs=VECTOR))
    second.send(wire.message(wire.NOTIFICATION, b"\3\x0a"))
    assert await second.reader.read() == b""
    again = await network.connect(reflector, "127.0.0.3")
    assert await again.establish(router_id="192.0.2.3") == [reflected(nlri())]
    assert [peer.tlvs_withheld for peer in reflector.peers()] == [False, True]
