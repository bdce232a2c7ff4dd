"""The tasks that move one session's bytes, and its keepalive timers."""

import asyncio
import logging
import os

from ldp.codes import LdpError, Status
from ldp.send_hold import SendHoldTimer
from ldp.session import Session, SessionEndedError
from ldp.wire.framing import take_pdu
from ldp.wire.messages import KeepAlive
from netkit.timers import Timer, now

log = logging.getLogger(__name__)

LONGEST_BACKLOG = 32 << 20
_READ_SIZE = 16 << 10
_LINGER = 1.0

Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]


async def carry(session: Session, streams: Streams) -> SessionEndedError:
    """Runs the session, and returns why it ended. The caller must `hang_up`."""
    reader, writer = streams
    send_hold = SendHoldTimer(writer)
    tasks = (
        asyncio.create_task(_read(session, reader)),
        asyncio.create_task(_write(session, writer, send_hold)),
        asyncio.create_task(send_hold.run(session)),
    )
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
    errors = [task.exception() for task in tasks if task in done]
    match errors[0]:
        case SessionEndedError() as ended:
            return ended
        case LdpError() as error:
            return session.end(error)
        case OSError() as error:
            return SessionEndedError(f"the connection failed: {describe_failure(error)}")
        case error:
            log.error("an LDP session failed", exc_info=error)
            return session.end(LdpError(Status.INTERNAL_ERROR, repr(error)))


def hang_up(writer: asyncio.StreamWriter, last_words: bytes = b"") -> None:
    if not writer.is_closing():
        writer.write(last_words)
    writer.close()
    if writer.transport.get_write_buffer_size():  # or a peer that does not read would keep it open
        Timer().start(_LINGER, writer.transport.abort)


def describe_failure(error: OSError) -> str:
    return os.strerror(error.errno) if error.errno else str(error) or "timed out"


async def _read(session: Session, reader: asyncio.StreamReader) -> None:
    buffer = bytearray()
    try:
        async with asyncio.timeout(session.hold_time) as hold_timer:
            while data := await reader.read(_READ_SIZE):
                buffer += data
                while pdu := take_pdu(buffer, session.outbox.longest_pdu):
                    session.receive(pdu)
                    hold_timer.reschedule(now() + session.hold_time)
                # Reading never waits for writing: two busy speakers would wait for each other.
                if session.outbox.size > LONGEST_BACKLOG:
                    raise SessionEndedError("it does not read what we send")
                await asyncio.sleep(0)  # `read` does not yield while it has data
    except TimeoutError:
        raise LdpError(Status.KEEPALIVE_TIMER_EXPIRED, f"{session.hold_time} s") from None
    raise SessionEndedError("it closed the connection")


async def _write(session: Session, writer: asyncio.StreamWriter, send_hold: SendHoldTimer) -> None:
    outbox = session.outbox
    last_write = now()
    while True:
        try:
            due = last_write + session.keepalive_time / 3 if session.exchange else None
            async with asyncio.timeout_at(due):
                await outbox.has_work.wait()
        except TimeoutError:
            outbox.send(KeepAlive())
        outbox.has_work.clear()
        if session.exchange and session.exchange.work():
            outbox.has_work.set()
        if pdus := outbox.take():
            writer.write(pdus)
            send_hold.written += len(pdus)
            last_write = now()
            await writer.drain()
        await asyncio.sleep(0)
