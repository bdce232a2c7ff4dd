"""The steps from a new connection to a switch that takes our writes."""

import logging
from collections.abc import AsyncIterator, Callable, Iterable

import grpc

from controller.compiler import pipeline as p4
from controller.compiler.program import Program, Slot, Value
from controller.link.p4runtime.client import NO_ANSWER, Client, LinkError
from controller.link.p4runtime.election import become_primary as become_primary
from controller.link.p4runtime.pipeline import Pipeline
from controller.link.p4runtime.schema import Schema
from controller.link.reconciler import UNKNOWN, Kind, Write
from controller.targets import Server

log = logging.getLogger(__name__)


async def install_pipeline(
    client: Client,
    pipeline: Pipeline,
    server: Server,
    on_labels: Callable[[Program], None] | None = None,
) -> None:
    """Pushes only if the cookie differs, since a push wipes the tables. `on_labels` is first given
    the labels of the pipeline that goes, which other routers may still be sending with."""
    cookie = await client.cookie()
    if cookie == pipeline.cookie:
        return
    if cookie is not None and on_labels:
        on_labels(await _read_old_labels(client, pipeline.schema))
    if cookie is not None and server.push_keeps_replicas:
        await _delete_groups(client, pipeline.schema)
    log.info("pushing the pipeline")
    await client.push(pipeline.config)


async def _read_old_labels(client: Client, schema: Schema) -> Program:
    """These tables have the same ids in every release that has them."""
    found: Program = {}
    for table in (p4.LABEL, p4.LABEL_LEASE):
        try:
            async for entity in client.read(schema.wildcard(table)):
                found[schema.decode_key(entity.table_entry)] = UNKNOWN
        except KeyError:
            continue  # another program's table, with other fields
        except grpc.aio.AioRpcError as error:
            if error.code() in NO_ANSWER:
                raise
    return found


async def _delete_groups(client: Client, schema: Schema) -> None:
    """A push would leave their replicas in bmv2, where no read shows them."""
    try:
        found = [schema.decode(each) async for each in client.read(schema.wildcard(p4.FLOOD_GROUP))]
    except grpc.aio.AioRpcError as error:
        if error.code() is grpc.StatusCode.FAILED_PRECONDITION:
            return  # it names a pipeline but runs none, and so has no groups
        raise
    deletions = [Write(Kind.DELETE, slot, None) for slot, _ in found]
    if deletions and (errors := await client.write(schema.encode(deletions))):
        raise LinkError(f"cannot delete the old flood groups: {next(iter(errors.values()))}")


async def read_program(client: Client, schema: Schema, known: Iterable[Slot] = ()) -> Program:
    """Slots that are `known` are used as they are, so that a full switch's are not held twice."""
    shared = {slot: slot for slot in known}
    return {shared.get(slot, slot): value async for slot, value in read_entries(client, schema)}


async def read_entries(client: Client, schema: Schema) -> AsyncIterator[tuple[Slot, Value]]:
    """Of every table, and the flood groups."""
    for table in (*p4.ACTIONS, p4.FLOOD_GROUP):
        async for entity in client.read(schema.wildcard(table)):
            yield schema.decode(entity)


def assume_timeouts(held: Program, wanted: Program) -> None:
    """For a server that keeps none, where a missing timeout is no difference."""
    for slot, value in wanted.items():
        if slot.table is p4.SOURCE_MAC and slot in held:
            held[slot] = value
