"""Route target constraint (RFC 4684), and the route target filter."""

import pytest

from bgp import RawAttribute, RouteTarget
from tests.support import bgp_bytes as wire
from tests.support.bgp_bytes import CONSTRAINT_CAPABILITY, END_OF_MEMBERSHIPS, END_OF_RIB, nlri
from tests.support.bgp_values import attributes, block, targets
from tests.support.waiting import eventually

TARGETS = {1: "65000:10", 2: "65000:11", 3: "65000:12", 4: "65001:10", 5: "192.0.2.1:10"}
DEFAULT = wire.membership(bits=0)


def membership(text, **fields):
    return wire.membership(RouteTarget.parse(text), **fields)


def our_join(memberships):
    reach = wire.reach(memberships, bytes((127, 0, 0, 1)), wire.ROUTE_TARGETS)
    return wire.update(reach + wire.ORIGIN + wire.as_path() + wire.local_pref(100))


def sites(updates):
    return [site for update in updates for site in TARGETS if nlri(site) in update]


async def constrained(network, speaker, *capabilities):
    """A peer, and the memberships that it was sent."""
    for site, target in TARGETS.items():
        speaker.announce(block(site), attributes(route_targets=targets(target)))
    peer = await network.connect(speaker)
    await peer.come_up(CONSTRAINT_CAPABILITY, *capabilities)
    return peer, await peer.updates_until(END_OF_MEMBERSHIPS)


@pytest.mark.parametrize(
    ("asked", "due"),
    [
        (b"", []),
        (membership("65000:10"), [1]),
        (membership("65000:10", asn=7) + membership("192.0.2.1:10"), [1, 5]),
        (membership("65000:11", bits=95), [1, 2]),
        (membership("65000:0", bits=64), [1, 2, 3]),
        (membership("65000:0", bits=63), [1, 2, 3, 4]),
        (membership("65000:0", bits=32), [1, 2, 3, 4, 5]),
        (DEFAULT, [1, 2, 3, 4, 5]),
    ],
    ids=lambda value: value.hex() if isinstance(value, bytes) else "",
)
async def test_end_of_rib_follows_exactly_the_routes_that_were_asked_for(network, asked, due):
    peer, _ = await constrained(network, await network.speaker())
    peer.send(wire.join(asked), END_OF_MEMBERSHIPS)
    assert sites(await peer.updates_until(END_OF_RIB)) == due


async def test_a_change_of_membership_sends_only_the_difference(network):
    speaker = await network.speaker()
    peer, _ = await constrained(network, speaker)
    peer.send(wire.join(membership("65000:10") + membership("65000:10", asn=7)), END_OF_MEMBERSHIPS)
    await peer.updates_until(END_OF_RIB)
    peer.send(wire.leave(membership("65000:10")), wire.join(membership("65000:13", bits=95)))
    assert sites([await peer.expect(wire.UPDATE)]) == [3]
    assert (speaker.status.memberships, speaker.status.routes_sent) == (2, 2)

    peer.send(wire.leave(membership("65000:12", bits=95)))  # differs only in its padding
    assert await peer.expect(wire.UPDATE) == wire.withdrawal(nlri(3))
    speaker.announce(block(1), attributes(route_targets=targets("65000:99")))
    assert await peer.expect(wire.UPDATE) == wire.withdrawal(nlri(1))


async def test_we_ask_for_everything_until_told_what_to_import(network):
    speaker = await network.speaker()
    peer, asked = await constrained(network, speaker, wire.restart_capability())
    assert asked == [our_join(DEFAULT)]
    speaker.set_import_targets(targets("65000:10"))
    assert await peer.updates_until(wire.leave(DEFAULT)) == [our_join(membership("65000:10"))]
    peer.send(wire.message(wire.ROUTE_REFRESH, bytes.fromhex("0001 00 84")))
    assert await peer.expect(wire.UPDATE) == our_join(membership("65000:10"))


@pytest.mark.parametrize(
    ("options", "asked"),
    [
        ({}, [membership("65000:10"), membership("65000:11")]),
        ({"route_target_filter": targets("65000:11", "65000:12")}, [membership("65000:11")]),
        ({"route_reflector_client": True}, [DEFAULT]),
        (
            {"route_reflector_client": True, "route_target_filter": targets("65000:12")},
            [membership("65000:12")],
        ),
    ],
)
async def test_what_we_ask_a_peer_for(network, options, asked):
    speaker = network.unstarted(network.peer(**options))
    speaker.set_import_targets(targets("65000:10", "65000:11"))
    await speaker.start()
    assert (await constrained(network, speaker))[1] == list(map(our_join, asked))


async def test_a_reflector_serves_clients_and_others_by_their_memberships(network):
    reflector = await network.speaker(network.client(), network.peer("127.0.0.3"))
    client = await network.running_pe(2, reflector, block(2), imports=targets("65000:10"))
    other = await network.running_pe(3, reflector, block(3), imports=targets("65000:11"))
    await client.holds(block(3))
    client.announce(block(4), attributes(route_targets=targets("65000:11")))
    await other.holds(block(4))
    other.set_import_targets(targets("65000:10"))
    await other.holds(block(2))


async def test_constraint_that_we_do_not_offer_is_not_used(network):
    speaker = await network.speaker(network.peer(route_target_constraint=False))
    speaker.announce(block(1), attributes())
    peer = await network.connect(speaker)
    assert CONSTRAINT_CAPABILITY not in await peer.come_up(CONSTRAINT_CAPABILITY)
    assert sites(await peer.updates_until(END_OF_RIB)) == [1]
    assert not speaker.status.route_target_constraint


@pytest.mark.parametrize("restarting", [True, False])
async def test_a_peer_that_keeps_its_memberships_back_misses_no_route(network, restarting):
    restart = wire.restart_capability(restarting=restarting)
    speaker = await network.speaker(convergence_time=3600 if restarting else 0.1)
    peer, _ = await constrained(network, speaker, restart)
    assert sites(await peer.updates_until(END_OF_RIB)) == list(TARGETS)
    peer.send(wire.join(membership("65000:0", bits=63)), END_OF_MEMBERSHIPS)
    assert await peer.expect(wire.UPDATE) == wire.withdrawal(nlri(5))


@pytest.mark.parametrize(
    ("bad", "cause"),
    [(b"\x18abc", "24 bits"), (b"\x61" + bytes(13), "97 bits"), (b"\x60abc", "cut short")],
)
async def test_an_unreadable_membership_ends_the_session(network, bad, cause):
    speaker = await network.speaker()
    peer, _ = await constrained(network, speaker)
    peer.send(wire.join(bad))
    assert (await peer.notification())[:2] == (3, 9)
    assert cause in speaker.status.last_error


async def test_no_forbidden_target_crosses_a_filter_in_either_direction(network):
    allowed, forbidden = targets("65000:10"), targets("65000:666")
    inside = await network.speaker(network.peer(route_target_filter=allowed))
    outside = await network.running_pe(2, inside, route_target_constraint=False)
    ipv6_target = RawAttribute(0xC0, 25, b"\0\2" + bytes(18))
    for speaker, receiver in ((inside, outside), (outside, inside)):
        speaker.announce(block(1), attributes(route_targets=forbidden))
        speaker.announce(block(2), attributes(route_targets=frozenset()))
        both = attributes(route_targets=allowed | forbidden, other_attributes=(ipv6_target,))
        speaker.announce(block(3), both)
        await receiver.holds(block(3))
        assert receiver.best(block(3).key).attributes == attributes(local_pref=100)

        speaker.announce(block(3), attributes(route_targets=forbidden))
        await receiver.holds()
        assert len(receiver.changes) == 2


async def test_asking_for_a_forbidden_target_gets_nothing(network):
    inside = await network.speaker(network.peer(route_target_filter=targets("1:1", "1:2")))
    inside.announce(block(1), attributes(route_targets=targets("1:1", "1:666")))
    inside.announce(block(2), attributes(route_targets=targets("1:2")))
    outside = await network.running_pe(2, inside, imports=targets("1:2", "1:666"))
    await eventually(lambda: outside.status.end_of_rib)
    assert list(outside.table) == [block(2).key]
