"""Batches digest samples and drops duplicates, in the two stages that bmv2 has.

The data plane fills a buffer, and hands it on when it is full or old. The P4Runtime agent takes
out what an unacknowledged list already holds, and sends the rest when there is enough of it or
when its own, much slower, timer says so.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import takewhile

Sample = tuple[int, ...]

DEFAULT_BUFFER_SIZE = 1024
SHORTEST_TIMER = 0.1


@dataclass(frozen=True)
class DigestConfig:
    max_list_size: int
    max_timeout_ns: int
    ack_timeout_ns: int


class DigestQueue:
    def __init__(self, send: Callable[[int, list[Sample]], None]) -> None:
        self._send = send
        self._list_id = 0
        self._config: DigestConfig | None = None
        self._buffer: dict[Sample, None] = {}
        self._buffer_due = math.inf
        self._list: list[Sample] = []
        self._list_due = math.inf
        self._suppressed: set[Sample] = set()
        self._unacknowledged: dict[int, tuple[float, list[Sample]]] = {}

    def configure(self, config: DigestConfig | None, now: float) -> None:
        self._config = config
        if config is None:
            for held in (self._buffer, self._list, self._suppressed, self._unacknowledged):
                held.clear()
            self._buffer_due = self._list_due = math.inf
        elif len(self._buffer) >= (config.max_list_size or DEFAULT_BUFFER_SIZE):
            self._hand_on(config, now)

    def add(self, sample: Sample, now: float) -> None:
        config = self._config
        if config is None:
            return
        if not self._buffer and (timeout_ms := config.max_timeout_ns // 1_000_000) > 0:
            self._buffer_due = now + timeout_ms / 1000
        self._buffer[sample] = None
        if len(self._buffer) >= (config.max_list_size or DEFAULT_BUFFER_SIZE):
            self._hand_on(config, now)

    def acknowledge(self, list_id: int) -> None:
        if list_id in self._unacknowledged:
            _, samples = self._unacknowledged.pop(list_id)
            self._suppressed.difference_update(samples)

    def run_timers(self, now: float) -> None:
        config = self._config
        if config is None:
            return
        expired = takewhile(lambda item: item[1][0] <= now, self._unacknowledged.items())
        for list_id, _ in list(expired):
            self.acknowledge(list_id)
        if self._buffer_due <= now:
            self._hand_on(config, now)
        if self._list_due <= now:
            self._send_list(config, now)

    def _hand_on(self, config: DigestConfig, now: float) -> None:
        fresh = [sample for sample in self._buffer if sample not in self._suppressed]
        self._buffer.clear()
        self._buffer_due = math.inf
        if not fresh:
            return
        self._list += fresh
        self._list_due = min(self._list_due, now + _timer(config.max_timeout_ns))
        full = False
        # bmv2 measures a list by the samples that it suppresses, so without acks none is full.
        if config.ack_timeout_ns:
            self._suppressed.update(fresh)
            full = 0 < config.max_list_size <= len(self._list)
        if full or not config.max_timeout_ns:
            self._send_list(config, now)

    def _send_list(self, config: DigestConfig, now: float) -> None:
        samples, self._list = self._list, []
        self._list_due = math.inf
        self._list_id += 1
        if self._suppressed:
            self._unacknowledged[self._list_id] = now + _timer(config.ack_timeout_ns), samples
        self._send(self._list_id, samples)


def _timer(nanoseconds: int) -> float:
    return max(nanoseconds / 1e9, SHORTEST_TIMER)
