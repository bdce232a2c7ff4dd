"""Runs long work in a copy of the process, which has the router as it stood at one moment.

A thread would hold the GIL against the event loop, and see the router change under it.
"""

import asyncio
import gc
import logging
import os
import pickle
import signal
import socket
import struct
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from controller.errors import UserError
from controller.management.turns import in_turns

log = logging.getLogger(__name__)

T = TypeVar("T")

ITEMS_PER_MESSAGE = 50
_LENGTH = struct.Struct("I")


async def in_child(work: Callable[[], Iterable[T]]) -> list[T]:
    """Runs `work` in a forked child, and returns what it yields.

    It may read anything, and nothing that it changes lasts. It must use no descriptor that is
    already open, and nothing that another thread locks.
    """
    try:
        child, channel = _fork(work)
    except OSError as error:
        log.warning("cannot fork, so all else waits for this reload: %s", error.strerror)
        return [item async for item in in_turns(work())]
    try:
        items = await _receive(channel)
    except asyncio.CancelledError:
        os.kill(child, signal.SIGKILL)
        raise
    finally:
        channel.close()
        _, status = await asyncio.to_thread(os.waitpid, child, 0)
    if items is None:
        code = os.waitstatus_to_exitcode(status)
        cause = signal.strsignal(-code) if code < 0 else f"status {code}"
        raise UserError(f"the process that works the change out has ended early: {cause}")
    return items


def _fork(work: Callable[[], Iterable[object]]) -> tuple[int, socket.socket]:
    # Inherited from whatever started us, it would leave no child to wait for.
    if signal.getsignal(signal.SIGCHLD) is signal.SIG_IGN:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    ours, theirs = socket.socketpair()
    try:
        with theirs, warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of threads; see `in_child`
            if (child := os.fork()) == 0:
                _be_child(work, theirs)
    except OSError:
        ours.close()
        raise
    return child, ours


async def _receive(channel: socket.socket) -> list[Any] | None:
    """The items that the child sends, or None if it ends before it has sent all."""
    reader, writer = await asyncio.open_connection(sock=channel)
    items: list[Any] = []
    try:
        while True:
            (length,) = _LENGTH.unpack(await reader.readexactly(_LENGTH.size))
            message = pickle.loads(await reader.readexactly(length))
            if isinstance(message, Exception):
                raise message
            if message is None:
                return items
            items += message
            await asyncio.sleep(0)
    except asyncio.IncompleteReadError:
        return None
    finally:
        writer.close()


def _be_child(work: Callable[[], Iterable[object]], channel: socket.socket) -> NoReturn:
    try:
        _detach(channel.fileno())
        for message in _messages(work):
            channel.sendall(_LENGTH.pack(len(message)) + message)
        os._exit(0)
    finally:
        os._exit(1)


def _detach(channel: int) -> None:
    """Lets go of all that is the router's: its sessions must end, and its lock go, when it does."""
    gc.disable()  # a search would touch, and so copy, every page
    logging.disable()
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    highest = max(int(each.name) for each in Path("/proc/self/fd").iterdir())
    os.closerange(3, channel)
    os.closerange(channel + 1, highest + 1)
    with suppress(OSError):  # if memory runs out, the router is not the one to go
        Path("/proc/self/oom_score_adj").write_text("1000")


def _messages(work: Callable[[], Iterable[object]]) -> Iterator[bytes]:
    """What the child sends: lists of items, and then None or an error."""
    try:
        items = list(work())
        for start in range(0, len(items), ITEMS_PER_MESSAGE):
            yield pickle.dumps(items[start : start + ITEMS_PER_MESSAGE])
        yield pickle.dumps(None)
    except UserError as error:
        yield pickle.dumps(UserError(str(error)))
    except Exception:
        yield pickle.dumps(RuntimeError(traceback.format_exc()))
