import logging

import pytest

from ldp import Speaker, SpeakerConfig
from tests.support.ports import free_port
from tests.unit.ldp.rig import PEER, US, Recorder, ScriptedPeer


@pytest.fixture(autouse=True)
def _nothing_crashes(caplog):
    yield
    errors = [each for each in caplog.get_records("call") if each.levelno >= logging.ERROR]
    assert not [each for each in errors if each.getMessage() != "an LDP callback failed"]


@pytest.fixture
def port():
    return free_port(US)


@pytest.fixture
async def start(port):
    speakers = []

    async def start(address, *targets, events=None, **options):
        events = events or Recorder()
        speaker = Speaker(SpeakerConfig(address, port=port, **options), events)
        speakers.append(speaker)
        speaker.set_targets(frozenset(targets))
        await speaker.start()
        return speaker, events

    yield start
    for speaker in speakers:
        await speaker.stop()


@pytest.fixture
async def script(port):
    peers = []

    def script(*arguments):
        peers.append(ScriptedPeer(port, *arguments))
        return peers[-1]

    yield script
    for peer in peers:
        peer.close()


@pytest.fixture
def events():
    return Recorder()


@pytest.fixture
async def speaker(start, events):
    speaker, _ = await start(US, PEER, events=events)
    return speaker


@pytest.fixture
async def peer(speaker, script):
    """Has an operational session with `speaker`."""
    peer = script()
    await peer.establish()
    assert await peer.replies() == []
    return peer
