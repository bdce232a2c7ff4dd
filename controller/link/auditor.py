"""Reads the switch back, unasked, and has the reconciler mend whatever has drifted."""

import asyncio
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

from controller.compiler import pipeline as p4
from controller.compiler.describe import describe_slot
from controller.compiler.program import Action, Lookup, Program, Slot, Table, Tier, Value
from controller.link.connection import CallError, Code, Connection, MeterReading, Switch, as_read
from controller.link.group_growth import SPARE_GROUP
from controller.link.learned import LearnedMacs, slot_of
from controller.link.reconciler import Reconciler
from controller.steps import pieces
from controller.targets import Server

log = logging.getLogger(__name__)

FIRST_INTERVAL, INTERVAL = 0.25, 10.0  # seconds
# The most entries read in a second, on average. A read holds up the switch's writes, too.
SERVICE_PACE, MAC_PACE = 2000, 1000
PROMPT_FACTOR = 4  # times the pace, while an old write may yet land
LULL, BURST = 0.1, 500  # seconds, and writes in that time
METERS_PER_READ = 1000
SLOTS_LOGGED = 5

Drift = dict[Slot, Value | None]  # what the switch holds


def intervals(prompt: bool) -> Iterator[tuple[float, int]]:
    """The least time before each audit, and by how much it may exceed the pace."""
    interval = FIRST_INTERVAL
    while prompt and interval < INTERVAL:
        yield interval, PROMPT_FACTOR
        interval *= 2
    while True:
        yield INTERVAL, 1


async def slots_in(program: Program, tables: Iterable[Table]) -> set[Slot]:
    chosen, found = set(tables), set[Slot]()
    for slots in pieces(program):
        found.update([each for each in slots if each.table in chosen])
        await asyncio.sleep(0)
    return found


async def read_drift(
    connection: Connection,
    server: Server,
    table: Table,
    expected: Lookup,
    unseen: set[Slot],
    learned: LearnedMacs,
) -> Drift:
    """Where a table is not as expected. Each slot that it has is taken out of `unseen`."""
    found: Drift = {}
    stations = set(learned.stations if table.tier is Tier.MAC else ())
    async for slot, value in connection.read(table):
        unseen.discard(slot)
        if (due := expected(slot)) is not None and stations:
            stations.discard(slot.key[:3])
        if value != due and value != as_read(due, server):
            found[slot] = value
    return found | dict.fromkeys(filter(None, (slot_of(learned, table, n) for n in stations)))


class Auditor:
    """Compares the switch with what the reconciler thinks it holds, for one connection."""

    def __init__(
        self,
        connection: Connection,
        switch: Switch,
        reconciler: Reconciler,
        on_repair: Callable[[int], None],
    ) -> None:
        self._connection, self._switch = connection, switch
        self._reconciler, self._on_repair = reconciler, on_repair
        self._reads_meters = True
        # How each meter that we have set again read before that: its setting, and the reading.
        self._reset_meters: dict[Slot, tuple[Value, MeterReading]] = {}

    async def run(self, prompt: bool) -> None:
        """Audits for ever: sooner if `prompt`, as a write of an old connection may yet land."""
        tables = (*self._switch.tables, *p4.METERS)
        macs = [[each] for each in tables if each.tier is Tier.MAC]
        # As one, so that nothing is added before every stray entry is known and removed.
        services = [[each for each in tables if each.tier is not Tier.MAC]]
        size = len(self._reconciler.held) + len(macs) * len(self._reconciler.learned.stations)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._repeat(services, SERVICE_PACE, prompt, 0))
            tasks.create_task(self._repeat(macs, MAC_PACE, prompt, size))

    async def _repeat(self, groups: list[list[Table]], pace: int, prompt: bool, size: int) -> None:
        for interval, factor in intervals(prompt):
            await asyncio.sleep(max(interval, size / (pace * factor)))
            await self._await_lull()
            size = sum([await self.audit(tables) for tables in groups])

    async def _await_lull(self) -> None:
        """Waits a while for a burst of writes to end, since a read would hold them up."""
        reconciler = self._reconciler
        for _ in range(int(INTERVAL / LULL)):
            writes = reconciler.writes
            await asyncio.sleep(LULL)
            if reconciler.writes - writes + reconciler.pending < BURST:
                return

    async def audit(self, tables: Sequence[Table]) -> int:
        """Reads and repairs these tables. Returns how many entries they were thought to hold."""
        reconciler = self._reconciler
        with reconciler.watching() as written:
            expected = await slots_in(reconciler.held, tables)
            size = len(expected) + len(reconciler.learned.stations) * (tables[0].tier is Tier.MAC)
            found = await self._compare(tables, expected)
        # A read proves nothing of a slot that was written meanwhile.
        if SPARE_GROUP in found and any(slot.table is p4.FLOOD_GROUP for slot in written):
            del found[SPARE_GROUP]
        drift = {
            slot: value
            for slot, value in found.items()
            if slot not in written
            and not reconciler.is_pending(slot)
            and not self._is_held(slot, value)
        }
        if drift:
            self._repair(drift)
        return size

    async def _compare(self, tables: Sequence[Table], unseen: set[Slot]) -> Drift:
        found: Drift = {}
        reconciler, server, has_waited = self._reconciler, self._switch.config.server, False
        for table in (each for each in tables if not each.write_only):
            if reconciler.pending >= BURST and not has_waited:
                has_waited = True
                await self._await_lull()
            found |= await read_drift(
                self._connection, server, table, reconciler.held_value, unseen, reconciler.learned
            )
        meters = [slot for slot in unseen if slot.table.write_only]
        unseen.difference_update(meters)
        for first in range(0, len(meters), METERS_PER_READ):
            unseen.update(await self._wrong_meters(meters[first : first + METERS_PER_READ]))
        return found | dict.fromkeys(unseen)

    def _is_held(self, slot: Slot, found: Value | None) -> bool:
        return found == as_read(self._reconciler.held_value(slot), self._switch.config.server)

    async def _wrong_meters(self, slots: list[Slot]) -> list[Slot]:
        held = self._reconciler.held
        settings = {slot: held[slot] for slot in slots if slot in held}
        wrong = []
        for slot, reading in (await self._read_meters(settings)).items():
            setting, (_, _, peak_rate, _) = settings[slot], reading
            if isinstance(setting, Action) and reading == 2 * setting.arguments:
                self._reset_meters.pop(slot, None)
            # Hardware rounds. A limit that reads the same once set again is as near as it gets.
            elif peak_rate <= 0 or self._reset_meters.get(slot) != (setting, reading):
                self._reset_meters[slot] = (setting, reading)
                wrong.append(slot)
        return wrong

    async def _read_meters(self, settings: Program) -> dict[Slot, MeterReading]:
        """The readings of these meters, or none if the server cannot read meters."""
        try:
            if settings and self._reads_meters:
                return await self._connection.read_meters(settings)
        except CallError as error:
            if error.code is not Code.UNIMPLEMENTED:
                raise
            self._reads_meters = False
        return {}

    def _repair(self, drift: Drift) -> None:
        names = ", ".join(map(describe_slot, islice(drift, SLOTS_LOGGED)))
        more = f" and {len(drift) - SLOTS_LOGGED:,} more" if len(drift) > SLOTS_LOGGED else ""
        log.warning("the switch has drifted; repairing %s%s", names, more)
        for slot, found in drift.items():
            self._reconciler.correct(slot, found)
        self._on_repair(len(drift))
