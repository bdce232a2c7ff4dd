"""KEEPALIVEs, read with blocking calls so that the event loop cannot turn meanwhile."""

import asyncio
import socket
import threading
from contextlib import closing

import pytest

from bgp import keepalives
from bgp.keepalives import KEEPALIVE, KeepaliveWriter
from tests.support import bgp_bytes as wire
from tests.support.waiting import eventually


@pytest.fixture
async def ends(monkeypatch):
    monkeypatch.setattr(keepalives, "keepalive_interval", lambda hold_time: 0.001)
    ours, theirs = socket.socketpair()
    theirs.settimeout(30)
    transport, _ = await asyncio.get_running_loop().create_connection(asyncio.Protocol, sock=ours)
    writer = KeepaliveWriter(transport)
    with closing(transport), theirs, theirs.makefile("rb") as stream:
        yield writer, stream
        writer.stop()


async def test_they_are_sent_while_the_loop_is_busy(ends):
    writer, stream = ends
    writer.start(3)
    assert stream.read(5 * len(KEEPALIVE)) == 5 * KEEPALIVE


async def test_they_stop_while_the_loop_is_hung_and_resume_when_it_turns(ends, monkeypatch):
    writer, stream = ends
    clock, looked = [0.0], threading.Semaphore(0)

    class Time:
        @staticmethod
        def monotonic():
            looked.release()
            clock[0] += 2 * keepalives.LONGEST_STALL / 3
            return clock[0]

    monkeypatch.setattr(keepalives, "time", Time)
    writer.start(3)
    for _ in range(10):
        assert looked.acquire(timeout=30)
    writer.write(b"marker")
    assert stream.read(2 * len(KEEPALIVE) + 6) == 2 * KEEPALIVE + b"marker"
    assert await asyncio.to_thread(stream.read, len(KEEPALIVE)) == KEEPALIVE


async def test_one_that_the_socket_takes_part_of_is_finished_before_anything_else(
    ends, monkeypatch
):
    writer, stream = ends
    real_write = keepalives.os.write

    class Os:
        @staticmethod
        def write(number, data):
            return real_write(number, data[:7]) if data == KEEPALIVE else 0

    monkeypatch.setattr(keepalives, "os", Os)
    writer.start(3)
    first = stream.read(7)
    writer.write(b"marker")
    assert first + stream.read(len(KEEPALIVE) - 7 + 6) == KEEPALIVE + b"marker"


async def test_a_peer_whose_keepalive_waits_unread_through_a_stall_is_not_timed_out(
    network, monkeypatch
):
    speaker = await network.speaker()
    peer = await network.session(speaker, hold_time=30)
    loop = asyncio.get_running_loop()
    real_time, skipped = loop.time, [0]
    monkeypatch.setattr(loop, "time", lambda: real_time() + skipped[0])

    # The timer falls due in the turn of the loop that stalls, after the socket has been polled.
    skipped[0] = 31
    await asyncio.sleep(0)
    peer.send(KEEPALIVE)
    await asyncio.sleep(0)
    peer.send(wire.announcement(wire.nlri()))
    await eventually(lambda: speaker.table or speaker.status.last_error)
    assert speaker.status.last_error is None


async def test_none_is_sent_into_a_backlog_and_they_resume_after_it(ends):
    writer, stream = ends
    long = bytes(4_000_000)
    writer.write(long)
    writer.start(3)
    assert await asyncio.to_thread(stream.read, len(long) + len(KEEPALIVE)) == long + KEEPALIVE
