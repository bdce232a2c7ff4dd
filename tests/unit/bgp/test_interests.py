"""What peers ask for by route target constraint, and what we ask for on their behalf."""

from ipaddress import ip_address

from bgp import EVERYTHING, Interest, RouteTarget
from tests.support import bgp_bytes as wire
from tests.support.bgp_values import targets
from tests.support.waiting import eventually

PEER = ip_address("127.0.0.2")


def joining(text):
    return wire.join(wire.membership(RouteTarget.parse(text)))


def asking(*texts):
    return Interest(targets(*texts))


async def told(speaker, interests):
    await eventually(lambda: speaker.told_interests[-1:] == [interests], f"{interests}")


async def test_a_burst_of_memberships_is_told_once(network):
    speaker = await network.speaker()
    peer = await network.connect(speaker)
    await peer.come_up(wire.CONSTRAINT_CAPABILITY)
    await told(speaker, {PEER: Interest()})
    peer.send(joining("65000:1"), joining("65000:2"), wire.join(wire.membership(bits=48)))
    await told(speaker, {PEER: Interest(targets("65000:1", "65000:2"), frozenset({(16, 2)}))})
    assert len(speaker.told_interests) == 2
    await peer.close()
    await told(speaker, {})
    await network.session(speaker)
    await told(speaker, {PEER: EVERYTHING})


async def test_a_restarting_peer_keeps_its_interest_until_its_memberships_are_in(network):
    speaker = await network.speaker()
    capabilities = wire.CONSTRAINT_CAPABILITY, wire.restart_capability()
    peer = await network.connect(speaker)
    await peer.come_up(*capabilities)
    peer.send(joining("65000:1"), wire.END_OF_MEMBERSHIPS)
    await told(speaker, {PEER: asking("65000:1")})
    await peer.close()
    await eventually(lambda: speaker.status.restarting)
    assert speaker.interests() == {PEER: asking("65000:1")}

    peer = await network.connect(speaker)
    await peer.come_up(*capabilities)
    peer.send(joining("65000:2"))
    await eventually(lambda: speaker.status.memberships == 1)
    assert speaker.interests() == {PEER: asking("65000:1")}
    peer.send(wire.END_OF_MEMBERSHIPS)
    await told(speaker, {PEER: asking("65000:2")})


async def test_the_core_is_asked_for_our_targets_and_those_of_the_peers_we_serve(network):
    allowed = targets("65000:3", "65000:4")
    pe = await network.speaker(
        network.peer(),
        network.peer("127.0.0.3", next_hop_self=True, route_target_filter=allowed),
        network.peer("127.0.0.4", next_hop_self=True),
    )
    pe.set_import_targets(targets("65000:1"))
    us = pe.config.listen[0]
    core = await network.running_pe(2, pe)
    await told(core, {us: asking("65000:1")})
    filtered = await network.running_pe(3, pe, imports=targets("65000:3", "65000:9"))
    free = await network.running_pe(4, pe, imports=targets("65000:5"))
    await told(core, {us: asking("65000:1", "65000:3", "65000:5")})
    await told(filtered, {us: Interest(allowed)})
    await told(free, {us: EVERYTHING})

    await free.stop()
    await told(core, {us: asking("65000:1", "65000:3")})
    await network.session(pe, "127.0.0.4")
    await told(core, {us: EVERYTHING})


async def test_while_we_restart_an_unheard_peer_is_taken_to_want_all_that_it_may(network):
    allowed = targets("65000:3", "65000:4")
    edge = network.peer("127.0.0.3", next_hop_self=True, route_target_filter=allowed)
    pe = network.unstarted(network.peer(), edge)
    pe.set_import_targets(frozenset())
    await pe.start(restarting=True)
    core = await network.running_pe(2, pe)
    await told(core, {pe.config.listen[0]: Interest(allowed)})
    await network.running_pe(3, pe, imports=targets("65000:3"))
    await told(core, {pe.config.listen[0]: asking("65000:3")})
