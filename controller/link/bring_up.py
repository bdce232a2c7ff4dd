"""The steps from a new connection to a switch that takes our writes."""

import asyncio
import logging
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from controller.compiler import pipeline as p4
from controller.compiler.program import Kind, Program, Slot, Table, Tier, Write
from controller.link.connection import CallError, Code, Connection, LinkError, Switch
from controller.link.learned import FoundMacs
from controller.link.reconciler import UNKNOWN

log = logging.getLogger(__name__)


async def install_pipeline(
    connection: Connection, switch: Switch, on_labels: Callable[[Program], None] | None = None
) -> None:
    """Pushes only if the cookie differs, since a push wipes the tables. `on_labels` is first given
    the labels of the pipeline that goes, which other routers may still be sending with."""
    cookie = await connection.cookie()
    if cookie == switch.cookie:
        return
    if cookie is not None and on_labels:
        on_labels(await _read_old_labels(connection))
    if cookie is not None and switch.config.server.push_keeps_replicas:
        await _delete_groups(connection)
    log.info("pushing the pipeline")
    await connection.push()


async def _read_old_labels(connection: Connection) -> Program:
    """The labels and leases in a switch that runs another release's pipeline.

    The tables of labels and their leases have the same ids in every release that has them.
    """
    found: Program = {}
    for table in (p4.LABEL, p4.LABEL_LEASE):
        with suppress(CallError):
            async for slot in connection.read_keys(table):
                found[slot] = UNKNOWN
    return found


async def _delete_groups(connection: Connection) -> None:
    """Deletes the flood groups, whose replicas a push would leave in bmv2, unseen."""
    try:
        found = await read_program(connection, [p4.FLOOD_GROUP])
    except CallError as error:
        if error.code is Code.FAILED_PRECONDITION:
            return  # it names a pipeline but runs none, and so has no groups
        raise
    if found and (errors := await connection.write([Write(Kind.DELETE, s, None) for s in found])):
        raise LinkError(f"cannot delete the old flood groups: {next(iter(errors.values()))}")


async def read_program(
    connection: Connection, tables: Iterable[Table], known: Iterable[Slot] = ()
) -> Program:
    """Reads these tables. It reuses the `known` slots, so that none is held twice."""
    shared = {slot: slot for slot in known}
    return {
        shared.get(s, s): value for table in tables async for s, value in connection.read(table)
    }


async def read_switch(
    connection: Connection, tables: Sequence[Table], known: Iterable[Slot]
) -> tuple[Program, FoundMacs]:
    """Reads every table, asking for the MACs at once so the switch works while we decode."""
    macs, has_destinations = FoundMacs(), asyncio.Event()

    async def read_destinations() -> None:
        async for slot, value in connection.read(p4.DESTINATION_MAC):
            macs.add(slot, value)
        has_destinations.set()

    async def read_sources() -> None:
        async for slot, value in connection.read(p4.SOURCE_MAC):
            if not has_destinations.is_set():
                await has_destinations.wait()
            macs.add(slot, value)

    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(read_destinations())
        tasks.create_task(read_sources())
        others = (each for each in tables if each.tier is not Tier.MAC)
        held = await read_program(connection, others, known)
    return held, macs
