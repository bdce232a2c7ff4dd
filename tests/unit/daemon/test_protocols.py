"""LDP's part in a reload."""

import asyncio
from ipaddress import IPv4Address
from unittest.mock import create_autospec

import ldp
from controller.config.service_model import Signalling
from controller.daemon.driver import Driver
from controller.daemon.protocols import Protocols
from controller.model.keys import Peer, PeerKey
from tests.support.pe import config

PEER = IPv4Address("192.0.2.2")
MAPPING = ldp.Mapping(100, 5, True, 1500)


def test_a_speaker_that_a_failed_reload_starts_again_has_the_offers(monkeypatch):
    speaker = create_autospec(ldp.Speaker)
    monkeypatch.setattr(ldp, "Speaker", speaker)

    async def reload_and_go_back():
        protocols = Protocols()
        async with asyncio.TaskGroup() as tasks:
            protocols.attach(create_autospec(Driver, instance=True), tasks)
            await protocols.configure(config(ldp={}))
            protocols.offer(PeerKey(Peer(Signalling.LDP, PEER), b"", 7, 7, True), MAPPING)
            await protocols.configure(config())
            speaker.return_value.reset_mock()
            await protocols.configure(config(ldp={}))
            await protocols.stop()

    asyncio.run(reload_and_go_back())
    speaker.return_value.offer.assert_called_once_with(PEER, ldp.PwId(7), MAPPING)
