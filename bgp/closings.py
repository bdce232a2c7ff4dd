"""Sessions that have ended on our side, while the peer is not yet to know."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from bgp.route import IPAddress

log = logging.getLogger(__name__)


class Closings:
    """Kept by address, since a peer that is reconfigured is replaced."""

    def __init__(self, before_closing: Callable[[], Awaitable[None]] | None) -> None:
        self._before_closing = before_closing
        self._tasks: dict[IPAddress, set[asyncio.Task[None]]] = {}

    def __contains__(self, address: IPAddress) -> bool:
        return address in self._tasks

    @property
    def addresses(self) -> set[IPAddress]:
        return set(self._tasks)

    def defer(self, address: IPAddress, close: Callable[[], None]) -> None:
        """Calls `close` once the hook has ended, in whatever way, or at once if there is none."""
        if self._before_closing is None:
            close()
            return

        def finish(task: asyncio.Task[None]) -> None:
            self._tasks[address].remove(task)
            if not self._tasks[address]:
                del self._tasks[address]
            close()

        task = asyncio.create_task(_run(self._before_closing, address))
        task.add_done_callback(finish)
        self._tasks.setdefault(address, set()).add(task)

    async def wait(self, address: IPAddress) -> None:
        """Returns once that peer has been told."""
        while tasks := self._tasks.get(address):
            await asyncio.wait(tasks)

    def cut_short(self) -> None:
        for tasks in self._tasks.values():
            for task in tasks:
                task.cancel()


async def _run(before_closing: Callable[[], Awaitable[None]], address: IPAddress) -> None:
    try:
        await before_closing()
    except Exception:
        log.exception("before_closing failed for %s", address)
