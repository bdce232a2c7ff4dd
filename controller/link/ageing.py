"""Ageing by polled counters, for a server that has no idle timeout."""

import asyncio
import time
from collections.abc import Callable

from controller.compiler import pipeline as p4
from controller.compiler.program import Action, Program, Slot
from controller.link.p4runtime.client import Client
from controller.link.p4runtime.schema import Schema

POLLS_PER_TIMEOUT = 4
CHECK_INTERVAL = 0.25


class IdleDetector:
    """An entry is idle once its count has stood still for its timeout."""

    def __init__(self) -> None:
        self._last_change: dict[Slot, tuple[int, float]] = {}

    def sweep(self, counts: dict[Slot, int], wanted: Program, now: float) -> list[Slot]:
        before, self._last_change = self._last_change, {}
        idle = []
        for slot, count in counts.items():
            previous, since = before.get(slot, (None, now))
            since = since if count == previous else now
            action = wanted.get(slot)
            if isinstance(action, Action) and 0 < action.idle_timeout <= now - since:
                idle.append(slot)  # and not remembered, so it starts afresh if it is learned again
            else:
                self._last_change[slot] = (count, since)
        return idle


async def poll_for_idle_sources(
    client: Client,
    schema: Schema,
    wanted: Program,
    shortest_timeout: Callable[[], int | None],
    on_idle: Callable[[Slot], None],
) -> None:
    detector, last_poll = IdleDetector(), time.monotonic()
    while True:
        await asyncio.sleep(CHECK_INTERVAL)
        timeout = shortest_timeout()
        # A read of counters holds up writes, so it is done no more often than it must be.
        if timeout is None or time.monotonic() - last_poll < timeout / POLLS_PER_TIMEOUT:
            continue
        request = schema.wildcard(p4.SOURCE_MAC)
        request.table_entry.counter_data.SetInParent()
        counts = {
            schema.decode_key(entity.table_entry): entity.table_entry.counter_data.packet_count
            async for entity in client.read(request)
        }
        last_poll = time.monotonic()
        for slot in detector.sweep(counts, wanted, last_poll):
            on_idle(slot)
