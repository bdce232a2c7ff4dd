"""Serves one request per connection: a line of JSON in, `result` or `error` out.

A result that has no end is a line for each of its items, until the client hangs up.
"""

import asyncio
import errno
import json
import os
import socket
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Iterator
from contextlib import aclosing, asynccontextmanager, closing, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from controller.errors import UserError
from controller.management.address import SOCKET_NAME, socket_address
from controller.management.owner import IDENTIFY, MEANT_FOR, OwnFiles
from controller.state.faults import explain_os_error

Handler = Callable[[dict[str, Any]], Awaitable[object]]

ROWS_PER_TURN = 500

# How FAT, SMB and the shared folders of virtual machines refuse to make one.
_NO_SOCKETS = (errno.EPERM, errno.EOPNOTSUPP, errno.ENOSYS)


@asynccontextmanager
async def serve_management(
    state_dir: Path, handler: Handler, own_files: OwnFiles | None = None
) -> AsyncIterator[None]:
    """The caller holds the directory's lock, so a socket that is already there is dead."""

    async def handle(request: dict[str, Any]) -> object:
        if own_files is None:
            return await handler(request)
        if request.get(IDENTIFY):
            return own_files.owner().as_json()
        if request.get(MEANT_FOR) not in (None, list(own_files.identity)):
            raise UserError(
                f"state_dir {state_dir} has just passed to {own_files.identity}. "
                "Give each router a state_dir of its own"
            )
        return await handler(request)

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # A listener to events is cancelled when the controller stops.
        with closing(writer), suppress(ConnectionError, asyncio.CancelledError):
            answer = await _answer(reader, handle)
            if isinstance(stream := answer.get("result"), AsyncGenerator):
                await _stream(stream, reader, writer)
                return
            for piece in _encode(answer):
                writer.write(piece.encode())
                await writer.drain()
                await asyncio.sleep(0)

    with closing(await asyncio.start_unix_server(serve, sock=_bind(state_dir))):
        try:
            yield
        finally:
            # A disk that has failed must not hide why the controller stops.
            with suppress(OSError):
                (state_dir / SOCKET_NAME).unlink()


def _bind(state_dir: Path) -> socket.socket:
    listener = socket.socket(socket.AF_UNIX)
    os.fchmod(listener.fileno(), 0o600)  # the file gets this mode as it is created
    try:
        (state_dir / SOCKET_NAME).unlink(missing_ok=True)
        with socket_address(state_dir) as address:
            listener.bind(address)
    except OSError as error:
        listener.close()
        cause = explain_os_error(error)
        if error.errno in _NO_SOCKETS and not (state_dir / SOCKET_NAME).exists():
            cause = "its file system cannot hold a socket. Put state_dir on one that can"
        elif error.errno == errno.EISDIR:
            cause = "a directory has that name. Remove it"
        raise UserError(f"cannot create {state_dir / SOCKET_NAME}: {cause}") from error
    return listener


async def _answer(reader: asyncio.StreamReader, handler: Handler) -> dict[str, object]:
    try:
        request = json.loads(await reader.readline())
    except (ValueError, RecursionError):
        request = None
    if not isinstance(request, dict):
        return {"error": "a request is one line that holds a JSON object"}
    try:
        return {"result": await handler(request)}
    except UserError as error:
        return {"error": str(error)}


def _encode(answer: dict[str, object]) -> Iterator[str]:
    """An answer as pieces of JSON. An iterator becomes a list, and is never all in memory."""
    if not isinstance(rows := answer.get("result"), Iterator):
        yield json.dumps(answer)
        return
    yield '{"result": ['
    separator = ""
    while some := list(islice(rows, ROWS_PER_TURN)):
        yield separator + json.dumps(some)[1:-1]
        separator = ", "
    yield "]}"


async def _stream(
    items: AsyncGenerator[object, None], reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    async def send() -> None:
        async with aclosing(items):
            async for item in items:
                writer.write(json.dumps({"result": item}).encode() + b"\n")
                await writer.drain()

    ends = [asyncio.create_task(send()), asyncio.create_task(reader.read(1))]
    try:
        await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for each in ends:
            each.cancel()
        await asyncio.gather(*ends, return_exceptions=True)
