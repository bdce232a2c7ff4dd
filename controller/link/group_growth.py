"""Grows flood groups only once there is known to be room.

In bmv2 and the SDE's server, a MODIFY that runs out of replicas forgets some of the group's old
ones and leaves them forwarding, so that the next MODIFY doubles them. A failed INSERT is clean.
"""

import asyncio

from controller.compiler import pipeline as p4
from controller.compiler.program import Kind, Program, Replica, Write
from controller.link.connection import Connection, LinkError, UpdateError
from controller.targets import Server

SPARE_GROUP = p4.FLOOD_GROUP(32_767)  # no VSI has this one
MOST_REPLICAS = 2**16 - 1


class GroupWriter:
    """Writes the batches that have flood groups one at a time, so that room once found stays."""

    def __init__(self, connection: Connection, server: Server) -> None:
        self._connection, self._server, self._turn = connection, server, asyncio.Lock()

    async def write(self, batch: list[Write], held: Program) -> dict[int, UpdateError]:
        if self._server.atomic_groups:
            return await self._connection.write(batch)
        async with self._turn:
            return await write_with_room(self._connection, batch, held)


async def write_with_room(
    connection: Connection, batch: list[Write], held: Program
) -> dict[int, UpdateError]:
    gains = [_gain(write, held) for write in batch]
    if not any(
        gain and write.kind is Kind.MODIFY for gain, write in zip(gains, batch, strict=True)
    ):
        return await connection.write(batch)
    error = None
    if sum(gains) <= MOST_REPLICAS and not (error := await _try_room(connection, sum(gains))):
        return await connection.write(batch)
    if error and len(batch) == 1:
        return {0: error}
    half = len(batch) // 2
    first = await write_with_room(connection, batch[:half], held)
    second = await write_with_room(connection, batch[half:], held)
    return first | {half + index: each for index, each in second.items()}


def _gain(write: Write, held: Program) -> int:
    if not isinstance(write.value, frozenset):
        return 0
    old = held.get(write.slot)
    return len(_nodes(write.value) - _nodes(old if isinstance(old, frozenset) else frozenset()))


def _nodes(replicas: frozenset[Replica]) -> set[int]:
    """The replicas of one logical port take the room of one, whatever their ports."""
    return {each.logical_port for each in replicas}


async def _try_room(connection: Connection, count: int) -> UpdateError | None:
    replicas = frozenset(Replica(0, number) for number in range(1, count + 1))
    if errors := await connection.write([Write(Kind.INSERT, SPARE_GROUP, replicas)]):
        return errors[0]
    if errors := await connection.write([Write(Kind.DELETE, SPARE_GROUP, None)]):
        raise LinkError(f"cannot delete the spare flood group: {errors[0]}")
    return None
