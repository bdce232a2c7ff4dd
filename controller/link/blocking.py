"""Blocks circuits in the switch over a connection of its own.

It goes by what the switch holds and needs no edge, so it works whatever has stopped the controller.
"""

import asyncio
from collections.abc import Callable, Collection, Iterable
from contextlib import aclosing

import grpc
from finsy.proto import rpc_code

from controller.compiler import pipeline as p4
from controller.compiler.describe import describe_slot
from controller.compiler.program import Action, Program, Slot, Table
from controller.config.model import SwitchConfig
from controller.config.service_model import Circuit
from controller.errors import UserError
from controller.link.client import Client, LinkError
from controller.link.election import NOT_PRIMARY, become_primary
from controller.link.link import BATCH_SIZE, explain
from controller.link.reconciler import Kind, Write
from controller.link.schema import Schema

PATIENCE = 10.0  # seconds


async def block_circuits(
    config: SwitchConfig,
    connect: Callable[[], Client],
    schema: Schema,
    circuits: Collection[Circuit],
) -> None:
    """Returns once no frame enters or leaves by them. Raises UserError if that cannot be had."""

    def give_up() -> None:
        raise LinkError(NOT_PRIMARY)

    try:
        client = connect()
        async with aclosing(client), asyncio.timeout(PATIENCE):
            await become_primary(client, give_up)
            if await client.cookie() is None:
                return
            tables = (*p4.CIRCUITS, p4.OUTPUT_PORT, p4.MEMBERSHIP)
            for slots in ways_in_and_out(await _read(client, schema, tables), circuits):
                await _delete(client, schema, slots)
    except (LinkError, grpc.aio.AioRpcError, TimeoutError) as error:
        raise UserError(explain(error, config)) from error


def ways_in_and_out(held: Program, circuits: Collection[Circuit]) -> tuple[list[Slot], list[Slot]]:
    """A way out that has no way in goes too, as a blocking may have been left half done."""
    ways_in = {p4.CIRCUITS[len(each.tags)](each.port, *each.tags) for each in circuits}
    ports = {each.port for each in circuits}
    actions = [(slot, value) for slot, value in held.items() if isinstance(value, Action)]
    staying = {
        port
        for slot, action in actions
        if slot.table in p4.CIRCUITS and slot not in ways_in
        for port in action.arguments[1:2]
    }
    leaving = {
        slot.key[0]
        for slot, action in actions
        if slot.table is p4.OUTPUT_PORT and ports.intersection(action.arguments)
    } - staying
    ways_out = [slot for slot in held if slot.table is p4.MEMBERSHIP and slot.key[1] in leaving]
    return [slot for slot in held if slot in ways_in], ways_out


async def _read(client: Client, schema: Schema, tables: Iterable[Table]) -> Program:
    held: Program = {}
    for table in tables:
        held.update([schema.decode(each) async for each in client.read(schema.wildcard(table))])
    return held


async def _delete(client: Client, schema: Schema, slots: list[Slot]) -> None:
    for first in range(0, len(slots), BATCH_SIZE):
        some = slots[first : first + BATCH_SIZE]
        errors = await client.write(schema.encode(Write(Kind.DELETE, each, None) for each in some))
        for index, error in errors.items():
            if error.code != rpc_code.NOT_FOUND:
                raise LinkError(f"cannot delete {describe_slot(some[index])}: {error}")
