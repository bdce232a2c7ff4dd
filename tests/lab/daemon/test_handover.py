"""A multihomed forwarder blocks when its peers are about to give its routes up."""

from ipaddress import ip_address

import pytest

import bgp
from tests.support.controller import controller
from tests.support.frames import ethernet
from tests.support.pe import settings, vpls
from tests.support.waiting import eventually

FRAME = ethernet("02:00:00:00:00:0a")
SERVICE = vpls(circuits=[{"port": 2}, {"port": 3}], multihoming={"activation_delay": 0.1})


@pytest.fixture
async def forwarding(tmp_path, embedded, bgp_port, request):
    """The forwarder, and its only peer, whose restart time is the longer."""
    peer = {"address": "127.0.0.2", "asn": 65000, "passive": True}
    keys = settings(
        switch={"address": embedded.address},
        bgp={"listen": f"127.0.0.1:{bgp_port}", "peers": [peer], "restart_time": 1},
        services={"blue": SERVICE},
    )
    to_pe = bgp.PeerConfig(ip_address("127.0.0.1"), 65000, bgp_port, graceful_restart=request.param)
    listen = (ip_address("127.0.0.2"), bgp_port)
    speaker = bgp.Speaker(bgp.SpeakerConfig(ip_address("192.0.2.2"), 65000, listen, (to_pe,)))
    with controller(tmp_path, keys) as pe:
        await speaker.start()
        try:
            await eventually(lambda: embedded.inject(2, FRAME), "the PE to win the site")
            yield pe, speaker
        finally:
            await speaker.stop()


@pytest.mark.parametrize(
    ("forwarding", "copies"), [(True, [(3, FRAME)]), (False, [])], indirect=["forwarding"]
)
async def test_sigterm_blocks_only_without_graceful_restart(forwarding, embedded, copies):
    pe, _ = forwarding
    assert pe.stop() == 0
    assert embedded.inject(2, FRAME) == copies


@pytest.mark.parametrize("forwarding", [True], indirect=True)
async def test_a_lost_peer_counts_only_for_our_own_restart_time(forwarding, embedded):
    pe, speaker = forwarding
    await speaker.stop(graceful=True)
    await eventually(lambda: not embedded.inject(2, FRAME), "the PE to give the site up")
    assert pe.show("peers")[0]["restarting"]
