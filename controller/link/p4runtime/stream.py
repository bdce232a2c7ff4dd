"""One P4Runtime stream, which holds one election id for as long as the server keeps it."""

import asyncio
from contextlib import suppress
from typing import Any, NamedTuple

import grpc
from finsy.proto import U128, p4r

from controller.link.connection import LinkError

SEND_TIMEOUT = 30
LEAVE_TIMEOUT = 0.25
READ_AHEAD = 16  # messages


class Arbitration(NamedTuple):
    """The last MasterArbitrationUpdate that the server has sent on a stream."""

    code: int  # OK for the primary, ALREADY_EXISTS for a backup, NOT_FOUND if there is no primary
    highest_id: int


class Stream:
    """A stream that bids once only: bmv2 loses track of a client that changes to an id in use."""

    def __init__(self, call: Any, election_id: int) -> None:
        self.election_id = election_id
        self.arbitration: Arbitration | None = None
        self._call = call
        self._inbox = asyncio.Queue[p4r.StreamMessageResponse | Exception](READ_AHEAD)
        # A task of its own, since to cancel a read is to cancel the stream.
        self._reader = asyncio.create_task(self._read())

    async def bid(self, device_id: int) -> None:
        update = p4r.MasterArbitrationUpdate(
            device_id=device_id, election_id=U128.encode(self.election_id)
        )
        with suppress(LinkError):  # the next read gives the cause, with its status code
            await self.send(p4r.StreamMessageRequest(arbitration=update))

    async def send(self, message: p4r.StreamMessageRequest) -> None:
        await write_to(self._call, message)

    async def receive(self) -> p4r.StreamMessageResponse:
        message = await self._inbox.get()
        if isinstance(message, Exception):
            self._inbox.put_nowait(message)  # for whoever asks next
            raise message
        if message.HasField("arbitration"):
            update = message.arbitration
            self.arbitration = Arbitration(update.status.code, U128.decode(update.election_id))
        return message

    async def next_arbitration(self) -> Arbitration:
        while not (await self.receive()).HasField("arbitration"):
            pass
        assert self.arbitration is not None
        return self.arbitration

    async def leave(self) -> bool:
        """Ends the stream. Returns whether the server is known to have let go of it."""
        try:
            if self._call.cancelled():
                return False
            async with asyncio.timeout(LEAVE_TIMEOUT):
                await self._call.done_writing()
                while True:
                    await self.receive()
        except LinkError:
            return True
        except (TimeoutError, grpc.RpcError, grpc.aio.BaseError, asyncio.InvalidStateError):
            return False
        finally:
            self.cancel()

    def cancel(self) -> None:
        self._reader.cancel()
        self._call.cancel()

    async def _read(self) -> None:
        try:
            while isinstance(message := await self._call.read(), p4r.StreamMessageResponse):
                await self._inbox.put(message)
        except grpc.aio.AioRpcError as error:
            await self._inbox.put(error)
        else:
            await self._inbox.put(LinkError("the switch closed the stream"))


async def write_to(stream: Any, message: object) -> None:
    """Sends a message on a stream, and times out if the server has stopped reading."""
    async with asyncio.timeout(SEND_TIMEOUT):
        try:
            await stream.write(message)
        except (grpc.aio.InternalError, asyncio.InvalidStateError) as error:
            raise LinkError(await stream.details() or "the stream has ended") from error
