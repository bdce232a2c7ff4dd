"""Becomes primary over our own dead streams, but never over a higher bidder."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from typing import Any

from finsy.proto import rpc_code

from controller.link.connection import NOT_PRIMARY, LinkError
from controller.link.p4runtime.client import CALL_TIMEOUT, Client
from controller.link.p4runtime.stream import Arbitration

log = logging.getLogger(__name__)

SURVEY_INTERVAL = 2.0  # seconds between looks at whether the server still holds our old ids
FENCE_TIME = 60.0  # seconds as primary, after which a fenced id may be used again


async def become_primary(client: Client, on_backup: Callable[[], None]) -> None:
    """Waits as a backup for as long as the switch answers and a higher bidder holds it."""
    async with client.watched():
        for election_id in client.ids.opening_bids():
            if stream := await client.try_bid(election_id):
                break
        else:
            raise LinkError("it refuses every election id")
        await client.use(stream)
        assert stream.arbitration is not None
        await _contend(client, stream.arbitration, on_backup)
    if client.election_id != client.ids.configured:
        log.warning(
            "using election id %d, as %d is held by another stream or may be on a stalled write",
            client.election_id,
            client.ids.configured,
        )


async def _contend(client: Client, arbitration: Arbitration, on_backup: Callable[[], None]) -> None:
    ids = client.ids
    while True:
        code, highest = arbitration
        ids.release([each for each in ids.ours if each > max(highest, client.election_id)])
        if code == rpc_code.OK:
            if client.election_id >= ids.configured:
                ids.claim(ids.configured)
                return
            floor = ids.configured
        elif code == rpc_code.NOT_FOUND:
            # There is no primary, but the switch remembers a higher bid than ours.
            ids.only_rise = True
            floor = max(highest, client.election_id + 1)
        elif ids.may_outbid(highest):
            floor = highest + 1
        else:
            on_backup()
            arbitration = await _wait_as_backup(client, highest)
            continue
        stream = await client.try_bid(ids.lowest_from(floor))
        if stream is None or stream.arbitration is None:
            raise LinkError(NOT_PRIMARY)  # it has just made the same bid
        await client.use(stream)
        arbitration = stream.arbitration


async def _wait_as_backup(client: Client, highest: int) -> Arbitration:
    while True:
        # An id that we have lost must not be taken for ours when another controller bids it.
        await _release_free_ids(client, range(client.ids.configured, highest))
        try:
            async with asyncio.timeout(SURVEY_INTERVAL):
                return await client.stream.next_arbitration()
        except TimeoutError:
            continue


async def _release_free_ids(client: Client, among: range) -> None:
    """Finds which of our old election ids are free, by bidding each one."""
    for election_id in sorted(client.ids.ours - {client.election_id}):
        if election_id in among and (stream := await client.try_bid(election_id)):
            await client.leave(stream)


async def stay_primary(client: Client, receive: Callable[[], Coroutine[Any, Any, None]]) -> None:
    """Runs `receive`, and returns to the configured id as soon as that is safe. Otherwise our id
    would creep up, and pass controllers that are meant to outrank us."""
    ids, clock = client.ids, asyncio.get_running_loop().time
    fence_ends = clock() + FENCE_TIME
    async with asyncio.TaskGroup() as tasks:
        receiving = tasks.create_task(receive())
        while client.election_id > ids.configured and not ids.only_rise:
            await asyncio.sleep(SURVEY_INTERVAL)
            if clock() >= fence_ends:
                ids.fenced = None
            await _release_free_ids(client, range(ids.configured + 1, client.election_id))
            held = ids.ours - {ids.configured, client.election_id}
            floor = ids.lowest_from(max(held, default=0) + 1)
            if floor < client.election_id and await _lower_bid(client, floor, receiving):
                receiving = tasks.create_task(receive())


async def _lower_bid(client: Client, floor: int, receiving: asyncio.Task[None]) -> bool:
    """Returns whether there is a new stream, in which case `receiving` has been cancelled."""
    for election_id in range(floor, client.election_id):
        if election_id != client.ids.fenced and (stream := await client.try_bid(election_id)):
            break
    else:
        return False
    async with client.paused(), asyncio.timeout(CALL_TIMEOUT):
        receiving.cancel()
        old_id = client.election_id
        await client.use(stream)
        arbitration = await stream.next_arbitration()
        client.ids.release([old_id])
        await _contend(client, arbitration, _give_way)
    log.info("using election id %d", client.election_id)
    return True


def _give_way() -> None:
    raise LinkError(NOT_PRIMARY)
