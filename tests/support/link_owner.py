"""A switch link with no edge above it."""

import asyncio
from contextlib import aclosing, asynccontextmanager

import pytest

from controller.compiler import pipeline as p4
from controller.compiler.program import Replica
from controller.config.model import SwitchConfig
from controller.link import bring_up
from controller.link.link import SwitchLink
from controller.link.p4runtime.pipeline import load_pipeline
from controller.link.p4runtime.switch import P4RuntimeSwitch
from controller.link.reconciler import Reconciler
from tests.support.waiting import eventually

PIPELINE = load_pipeline()
PROGRAM = {
    p4.TUNNEL(1): p4.PUSH[1](0x020000000001, 0xFFFFFFFFFFFF, 0),
    p4.SOURCE_MAC(1, 0, 0xA, 300): p4.KNOWN_SOURCE(idle_timeout=300),
    p4.FLOOD_GROUP(1): frozenset([Replica(0, 1), Replica(0, 2), Replica(3, 65535)]),
}


class Owner:
    """Stands where the edge would."""

    def __init__(self, address, program, pipeline, election_id):
        self.fault = "not connected"
        self.reconciler = Reconciler()
        self.reconciler.apply(program.items())
        self.batches = 0
        self.connections = 0  # that got as far as reading the switch
        config = SwitchConfig(address, election_id=election_id)
        self.link = SwitchLink(P4RuntimeSwitch(config, pipeline), self.reconciler, self)

    def switch_changed(self, fault):
        self.fault = fault

    async def switch_read(self, held, macs):
        self.connections += 1

    def write_refused(self, slot, reason):
        pass

    def batch_written(self):
        self.batches += 1

    async def settled(self):
        self.link.wake()
        await eventually(lambda: not self.fault and not self.reconciler.pending, deadline=120)

    async def reconnects_after(self, fault):
        before = self.connections
        fault()
        self.link.wake()
        await eventually(lambda: self.connections > before, "the link to get its switch back")
        await self.settled()


@asynccontextmanager
async def linked(switch, program=PROGRAM, pipeline=PIPELINE, election_id=100):
    owner = Owner(switch.address, program, pipeline, election_id)
    task = asyncio.create_task(owner.link.run())
    try:
        yield owner
    finally:
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task


async def contents(switch):
    reached = P4RuntimeSwitch(SwitchConfig(switch.address, election_id=1), PIPELINE)
    async with aclosing(reached.connect()) as connection:
        return await bring_up.read_program(connection, reached.tables)
