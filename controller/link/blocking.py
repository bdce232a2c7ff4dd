"""Blocks circuits in the switch over a connection of its own.

It goes by what the switch holds and needs no edge, so it works whatever has stopped the controller.
"""

import asyncio
from collections.abc import Collection
from contextlib import aclosing
from typing import NamedTuple

from controller.compiler import pipeline as p4
from controller.compiler.describe import describe_slot
from controller.compiler.program import Action, Kind, Program, Slot, Write
from controller.config.service_model import AttachmentCircuit
from controller.errors import UserError
from controller.link.bring_up import read_program
from controller.link.connection import NOT_PRIMARY, Code, Connection, LinkError, Switch, explain

PATIENCE = 10.0  # seconds
BATCH_SIZE = 2000


class Sparing(NamedTuple):
    """The attachment circuits and core ports that a blocking leaves forwarding."""

    circuits: Collection[AttachmentCircuit]
    core_ports: Collection[int]
    wanted: Program  # as far as it is known. A circuit that is meant for another VSI goes


async def block_circuits(switch: Switch, sparing: Sparing, fence: bool) -> int:
    """Returns how many circuits it has blocked, once no frame enters or leaves by any but the
    spared. Raises UserError otherwise. Without `fence`, it bids only if it must write."""

    def give_up() -> None:
        raise LinkError(NOT_PRIMARY)

    async def find() -> tuple[list[Slot], list[Slot]]:
        tables = (*p4.CIRCUITS, p4.OUTPUT_PORT, p4.MEMBERSHIP)
        has_pipeline = await connection.cookie() is not None
        held = await read_program(connection, tables if has_pipeline else ())
        # An earlier release's pipeline has neither that action nor this table.
        if any(isinstance(each, Action) and each.type is p4.TO_TUNNEL for each in held.values()):
            held |= await read_program(connection, (p4.TUNNEL_EXIT,))
        return ways_in_and_out(held, sparing)

    try:
        async with aclosing(switch.connect()) as connection, asyncio.timeout(PATIENCE):
            if not (fence or any(await find())):
                return 0
            await connection.become_primary(give_up)
            ways_in, ways_out = await find()
            for slots in (ways_in, ways_out):
                await _delete(connection, slots)
            return len(ways_in)
    except (LinkError, TimeoutError) as error:
        raise UserError(explain(error, switch.config)) from error


def ways_in_and_out(held: Program, sparing: Sparing) -> tuple[list[Slot], list[Slot]]:
    """The admission and membership entries of every circuit that is not spared.

    A way out that has no way in goes too, as a blocking may have been left half done.
    """
    spared = {p4.CIRCUITS[len(each.tags)](each.port, *each.tags) for each in sparing.circuits}
    ways_in, staying, outputs = [], set[int](), set[int]()
    exits = (slot.key for slot in held if slot.table is p4.TUNNEL_EXIT)
    stray_tunnels = {tunnel for tunnel, _, port in exits if port not in sparing.core_ports}
    for slot, value in held.items():
        arguments = value.arguments if isinstance(value, Action) else ()
        if isinstance(value, Action) and value.type is p4.TO_TUNNEL:
            if arguments[0] in stray_tunnels:
                outputs.add(slot.key[0])
        elif slot.table is p4.OUTPUT_PORT and not any(n in sparing.core_ports for n in arguments):
            outputs.add(slot.key[0])
        elif slot in spared and sparing.wanted.get(slot, value) == value:
            staying.update(arguments[1:2])
        elif slot.table in p4.CIRCUITS:
            ways_in.append(slot)
    leaving = outputs - staying
    return ways_in, [s for s in held if s.table is p4.MEMBERSHIP and s.key[1] in leaving]


async def _delete(connection: Connection, slots: list[Slot]) -> None:
    for first in range(0, len(slots), BATCH_SIZE):
        some = slots[first : first + BATCH_SIZE]
        errors = await connection.write([Write(Kind.DELETE, each, None) for each in some])
        for index, error in errors.items():
            if error.code is not Code.NOT_FOUND:
                raise LinkError(f"cannot delete {describe_slot(some[index])}: {error}")
