"""The switch's reports of new sources: how they are asked for, and when they are acknowledged."""

import asyncio
import logging
from collections.abc import Callable, Iterable

import grpc
from finsy.proto import p4r, rpc_code

from controller.compiler import pipeline as p4
from controller.link.p4runtime.client import NO_ANSWER, Client, LinkError, UpdateError
from controller.link.p4runtime.schema import NANOSECONDS, Schema
from controller.targets import Server

log = logging.getLogger(__name__)

CHECK_INTERVAL = 1.0  # seconds
BURST_LIST_SIZE = 100
BURST_WINDOW = 0.02  # seconds
BURST_SAMPLES = 20  # within one window


class Digests:
    """Lasts for one connection.

    Lists of one are prompt, but each costs more than its writes do. bmv2 sits on a longer list
    until it is full, or is made shorter. So lists are long only while they keep filling.
    """

    def __init__(self, client: Client, schema: Schema, server: Server) -> None:
        self._client, self._schema, self._server = client, schema, server
        self._unacknowledged: list[p4r.DigestListAck] = []
        self._samples = 0  # in this window
        self._heard = asyncio.Event()
        self._list_size = 1
        self._resizing = asyncio.Lock()
        self._is_readable = False
        self._of_macs = [n for n, table in schema.digests.items() if table is p4.SOURCE_MAC]

    async def enable(self) -> None:
        errors = await self._configure(p4r.Update.INSERT, self._schema.digests, 1)
        # One that exists is ours, going by the cookie. The SDE's server cannot modify it.
        self._check(each for each in errors if each.code != rpc_code.ALREADY_EXISTS)
        if errors and self._server.resizes_digests:
            await self._resize(1)  # the last connection may have ended in a burst
        self._is_readable = (await self._read_sizes()).keys() == self._schema.digests.keys()

    async def watch(self, on_repair: Callable[[int], None]) -> None:
        """A push wipes the digests' settings with all else, so they show a wipe that the cookie
        hides, and at the cost of one small read."""
        while self._is_readable:
            await asyncio.sleep(CHECK_INTERVAL)
            async with self._resizing:
                sizes = await self._read_sizes()
                if sizes.keys() != self._schema.digests.keys():
                    on_repair(len(self._schema.digests))
                    raise LinkError("it has lost its digest settings, and may have been wiped")
                stale = [each for each in self._of_macs if sizes[each] != self._list_size]
                if stale and self._server.resizes_digests:
                    log.warning("the switch has drifted; repairing its digest settings")
                    on_repair(len(stale))
                    self._check(await self._configure(p4r.Update.MODIFY, stale, self._list_size))

    async def _read_sizes(self) -> dict[int, int]:
        """By digest id. Empty if one is not set, or the server cannot read them."""
        entries = (p4r.DigestEntry(digest_id=each) for each in self._schema.digests)
        wanted = (p4r.Entity(digest_entry=each) for each in entries)
        try:
            found = [entity.digest_entry async for entity in self._client.read(*wanted)]
        except grpc.aio.AioRpcError as error:
            if error.code() in NO_ANSWER:
                raise
            return {}
        return {each.digest_id: each.config.max_list_size for each in found}

    def take(self, digests: p4r.DigestList) -> list[tuple[int, ...]]:
        # Left to time out, a CE's digest cannot come again at the rate of its frames.
        if self._schema.digests.get(digests.digest_id) is not p4.CE_SOURCE:
            self._samples += len(digests.data)
            self._heard.set()
            if self._server.digest_acks:
                ack = p4r.DigestListAck(digest_id=digests.digest_id, list_id=digests.list_id)
                self._unacknowledged.append(ack)
        return [
            tuple([int.from_bytes(each.bitstring) for each in sample.struct.members])
            for sample in digests.data
        ]

    def take_acks(self) -> list[p4r.DigestListAck]:
        acks, self._unacknowledged = self._unacknowledged, []
        return acks

    async def follow_bursts(self, has_backlog: Callable[[], object]) -> None:
        """A switch that is busy with writes sends no digests, though the burst goes on."""
        while self._server.resizes_digests:
            await self._heard.wait()
            if await self._is_busy():
                await self._resize(BURST_LIST_SIZE)
                while await self._is_busy() or has_backlog():
                    pass
                await self._resize(1)

    async def _is_busy(self) -> bool:
        self._heard.clear()
        self._samples = 0
        await asyncio.sleep(BURST_WINDOW)
        return self._samples >= BURST_SAMPLES

    async def _resize(self, list_size: int) -> None:
        async with self._resizing:
            self._check(await self._configure(p4r.Update.MODIFY, self._of_macs, list_size))
            self._list_size = list_size

    async def _configure(
        self, kind: "p4r.Update.Type.ValueType", digest_ids: Iterable[int], list_size: int
    ) -> list[UpdateError]:
        config = p4r.DigestEntry.Config(
            max_timeout_ns=self._server.digest_timeout_ns,
            max_list_size=list_size,
            ack_timeout_ns=NANOSECONDS,
        )
        request = p4r.WriteRequest()
        for digest_id in digest_ids:
            entry = p4r.DigestEntry(digest_id=digest_id, config=config)
            request.updates.add(type=kind, entity=p4r.Entity(digest_entry=entry))
        return list((await self._client.write(request)).values())

    def _check(self, errors: Iterable[UpdateError]) -> None:
        for error in errors:
            raise LinkError(f"cannot turn digests on: {error}")
