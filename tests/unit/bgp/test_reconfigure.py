"""Changing a running speaker."""

from dataclasses import replace
from ipaddress import ip_address

import pytest

from tests.support import bgp_bytes as wire
from tests.support.bgp_values import block, targets
from tests.support.waiting import eventually


async def test_only_the_peers_that_differ_are_touched(network):
    kept, changed, removed, added = (network.peer(f"127.0.0.{n}") for n in (2, 3, 4, 5))
    speaker = await network.speaker(kept, changed, removed)
    peers = {n: await network.session(speaker, f"127.0.0.{n}") for n in (2, 3, 4)}
    for n, peer in peers.items():
        peer.send(wire.announcement(wire.nlri(n)))
    await speaker.holds(block(2), block(3), block(4))
    speaker.events.clear()

    config = replace(speaker.config, peers=(kept, replace(changed, hold_time=30), added))
    await speaker.reconfigure(config)
    assert await peers[3].notification() == (6, 6, b"")
    assert await peers[4].notification() == (6, 3, b"")
    await speaker.holds(block(2))
    assert speaker.events[:2] == ["2 up, 0 restarting", "1 up, 0 restarting"]
    assert sorted(speaker.lost) == [3, 4]

    for n in (3, 5):
        await network.session(speaker, f"127.0.0.{n}")
    assert [peer.hold_time for peer in speaker.peers()] == [90, 30, 90]
    assert await (await network.connect(speaker, "127.0.0.4")).notification() == (6, 5, b"")


async def test_removing_a_restarting_peer_takes_its_stale_routes(network):
    speaker = await network.speaker()
    pe = await network.running_pe(2, speaker, block(2))
    await speaker.holds(block(2))
    await pe.stop(graceful=True)
    await speaker.reconfigure(replace(speaker.config, peers=()))
    await speaker.holds()
    assert speaker.events[-3:] == ["0 up, 1 restarting", "0 up, 0 restarting", "site 2: 0 paths"]


async def test_a_speaker_becomes_a_reflector_and_changes_cluster_without_a_reset(network):
    hub = await network.speaker()
    hub.set_import_targets(targets("65000:99"))
    other = await network.running_pe(2, hub, block(2))
    await eventually(lambda: other.status.end_of_rib)
    assert other.status.routes_sent == 0

    config = replace(hub.config, peers=(network.peer(), network.client("127.0.0.3")))
    await hub.reconfigure(config)
    client = await network.running_pe(3, hub, block(3))
    await client.holds(block(2))
    await other.holds(block(3))

    cluster = ip_address("10.0.0.1")
    await hub.reconfigure(replace(config, cluster_id=cluster))
    await eventually(lambda: other.best(block(3).key).attributes.cluster_list == (cluster,))
    await hub.reconfigure(replace(config, peers=(network.peer(),)))
    await other.holds()
    await hub.holds()
    assert [event for event in other.events if "up" in event] == ["1 up, 0 restarting"]


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"router_id": ip_address("192.0.2.9")}, "router id"),
        ({"asn": 65001}, "AS number"),
        ({"listen": (ip_address("127.0.0.1"), 1)}, "listen address"),
    ],
)
async def test_the_speakers_identity_cannot_change(network, change, name):
    speaker = await network.speaker()
    config = speaker.config
    with pytest.raises(ValueError, match=f"the {name} cannot change"):
        await speaker.reconfigure(replace(config, **change))
    assert speaker.config is config
