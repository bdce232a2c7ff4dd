"""Keeps a connection to the switch, and the switch in step with the reconciler."""

import asyncio
import logging
import os
from collections.abc import AsyncIterator, Callable, Set
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Protocol
from urllib.parse import unquote

import grpc
from finsy.proto import p4r, rpc_code

from controller.compiler import pipeline as p4
from controller.compiler.describe import describe_slot
from controller.compiler.program import Program, Slot
from controller.config.model import SwitchConfig
from controller.errors import first_cause
from controller.link import bring_up
from controller.link.ageing import poll_for_idle_sources
from controller.link.auditor import Auditor
from controller.link.digests import Digests
from controller.link.group_growth import write_with_room
from controller.link.p4runtime.client import (
    CALL_TIMEOUT,
    NO_ANSWER,
    PROBE_INTERVAL,
    Client,
    LinkError,
    UpdateError,
)
from controller.link.p4runtime.election import NOT_PRIMARY, stay_primary
from controller.link.p4runtime.election_ids import ElectionIds
from controller.link.p4runtime.gnmi import watch_up_ports
from controller.link.p4runtime.pipeline import Pipeline
from controller.link.p4runtime.port_names import PortNames, ask_port_names
from controller.link.p4runtime.tls import explain_failure
from controller.link.reconciler import Kind, Reconciler, Write
from controller.targets import BMV2

log = logging.getLogger(__name__)

BATCH_SIZE = 2000
REQUEST_SIZE = 500
FRAME_BACKLOG = 1000
FIRST_RETRY, LAST_RETRY = 0.05, 1.0


class LinkEvents(Protocol):
    def switch_read(self, held: Program) -> None:
        """Called at each connection, before anything is written."""

    def switch_changed(self, fault: str | None) -> None:
        """The switch takes writes, or does not for this reason."""

    def source_seen(self, key: tuple[int, ...]) -> None: ...

    def ce_seen(self, key: tuple[int, ...]) -> None: ...

    def frame_received(self, port: int, frame: bytes) -> None: ...

    def source_idle(self, key: tuple[int, ...]) -> None: ...

    def shortest_aging(self) -> int | None:
        """In seconds, over the services whose MACs age."""

    def ports_changed(self, down_ports: Set[int]) -> None: ...

    def write_refused(self, slot: Slot, reason: str) -> None: ...

    def batch_written(self) -> None:
        """Called before the next batch is chosen, which can then allow for refusals."""


class SwitchLink:
    def __init__(
        self,
        config: SwitchConfig,
        pipeline: Pipeline,
        reconciler: Reconciler,
        events: LinkEvents,
        state_dir: Path | None = None,
        on_old_labels: Callable[[Program], None] | None = None,
        on_port_names: Callable[[PortNames | None], None] | None = None,
    ) -> None:
        """`on_old_labels` is called before a push wipes those entries of another pipeline.
        `on_port_names` is called before anything is written, and again as they change."""
        self._on_old_labels, self._on_port_names = on_old_labels, on_port_names
        self._config = config
        self._pipeline = pipeline
        self._schema = pipeline.schema
        self._reconciler = reconciler
        self._events = events
        self._election_ids = ElectionIds(config.election_id, state_dir)
        self.is_primary = False
        self._fault: str | None = "not connected yet"
        self._work = asyncio.Event()
        self._retry_delay = FIRST_RETRY
        self._frames = asyncio.Queue[tuple[int, bytes]](FRAME_BACKLOG)

    def wake(self) -> None:
        """Call after changing the reconciler."""
        self._work.set()

    def send_frame(self, port: int, frame: bytes) -> None:
        """Drops it if the switch is away or behind, as a link would."""
        if self.is_primary and not self._frames.full():
            self._frames.put_nowait((port, frame))

    def open_client(self) -> Client:
        """A new connection. Its bid outranks the link's dead streams, and fences a lost write."""
        config = self._config
        return Client(
            config.address, config.device_id, config.election_id, config.tls, self._election_ids
        )

    async def run(self) -> None:
        while True:
            # A task of its own, since a TaskGroup that fails as it is cancelled swallows the
            # cancellation, and this loop would then never end.
            connection = asyncio.create_task(self._connect())
            try:
                await asyncio.wait([connection])
            finally:
                connection.cancel()
                await asyncio.wait([connection])
            connection.result()
            await asyncio.sleep(self._retry_delay)
            self._retry_delay = min(2 * self._retry_delay, LAST_RETRY)

    async def _connect(self) -> None:
        """Returns when the connection has ended, and the fault has been reported."""
        async with AsyncExitStack() as closing:
            try:
                client = self.open_client()
                closing.push_async_callback(client.aclose)
                await self._serve(client)
            except* (LinkError, grpc.aio.AioRpcError, TimeoutError) as errors:
                self.is_primary = False
                self._set_fault(explain(errors, self._config))

    async def _serve(self, client: Client) -> None:
        await bring_up.become_primary(client, lambda: self._set_fault(NOT_PRIMARY))
        self.is_primary = True
        server, wanted = self._config.server, self._reconciler.wanted
        async with client.watched():
            # No write can be left over in a server that has never had a pipeline.
            was_used = await client.cookie() is not None or client.ids.fenced is not None
            await bring_up.install_pipeline(client, self._pipeline, server, self._on_old_labels)
            # A server that keeps no cookie would otherwise be pushed to at every probe.
            cookie = 0 if await client.cookie() == 0 else self._pipeline.cookie
        digests = Digests(client, self._schema, server)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(stay_primary(client, lambda: self._receive(client, digests)))
            if server.gnmi:
                states = watch_up_ports(client.channel)
                async with asyncio.timeout(CALL_TIMEOUT):
                    self._ports_are_up(await anext(states))
                tasks.create_task(self._follow_ports(states))
            if server == BMV2 and (report := self._on_port_names):
                report(names := await ask_port_names(client.channel))
                if names is not None:
                    tasks.create_task(_follow_port_names(client, report))
            async with client.watched():
                held = await bring_up.read_program(client, self._schema, wanted)
            self._events.switch_read(held)
            if not server.idle_timeout:
                bring_up.assume_timeouts(held, wanted)
                shortest = self._events.shortest_aging
                tasks.create_task(
                    poll_for_idle_sources(client, self._schema, wanted, shortest, self._idle)
                )
            self._reconciler.adopt(held)
            tasks.create_task(self._probe(client, cookie))
            await digests.enable()
            tasks.create_task(digests.follow_bursts(lambda: self._reconciler.pending))
            tasks.create_task(digests.watch(self._repairing))
            auditor = Auditor(client, self._schema, server, self._reconciler, self._repairing)
            tasks.create_task(auditor.run(prompt=was_used))
            tasks.create_task(self._send_frames(client))
            await self._write(client, digests)

    def _repairing(self, count: int) -> None:
        self._reconciler.repairs += count
        self.wake()

    async def _follow_ports(self, states: AsyncIterator[frozenset[int]]) -> None:
        async for up in states:
            self._ports_are_up(up)

    def _ports_are_up(self, up: frozenset[int]) -> None:
        self._events.ports_changed(self._pipeline.chip.ports - up)

    def _idle(self, slot: Slot) -> None:
        if slot.table is p4.SOURCE_MAC:
            self._events.source_idle(slot.key)
            self.wake()

    async def _write(self, client: Client, digests: Digests) -> None:
        while True:
            self._work.clear()
            # A stream of new MACs may never end, and must not keep the PE from being ready.
            if self._reconciler.only_macs_queued:
                self._set_fault(None)
                self._retry_delay = FIRST_RETRY
            batch = self._reconciler.next_batch(BATCH_SIZE)
            # Acknowledged any sooner, a source would be reported again.
            covered = digests.take_acks() if self._reconciler.pending == len(batch) else []
            if batch:
                self._report(batch, await self._send(client, batch))
                self._events.batch_written()
            for ack in covered:
                await client.send(p4r.StreamMessageRequest(digest_ack=ack))
            if not batch:
                await self._work.wait()

    async def _send_frames(self, client: Client) -> None:
        while True:
            await client.send(self._schema.packets.encode(*await self._frames.get()))

    async def _send(self, client: Client, batch: list[Write]) -> dict[int, UpdateError]:
        if batch[0].slot.table is p4.FLOOD_GROUP and not self._config.server.atomic_groups:
            return await write_with_room(client, self._schema, batch, self._reconciler.held)
        errors: dict[int, UpdateError] = {}

        async def write(first: int) -> None:
            refused = await client.write(self._schema.encode(batch[first : first + REQUEST_SIZE]))
            errors.update({first + index: error for index, error in refused.items()})

        # The switch starts on one request while the next is encoded. Their order is of no matter.
        async with asyncio.TaskGroup() as requests:
            for first in range(0, len(batch), REQUEST_SIZE):
                requests.create_task(write(first))
                await asyncio.sleep(0)
        return errors

    def _report(self, batch: list[Write], errors: dict[int, UpdateError]) -> None:
        for index, write in enumerate(batch):
            error = errors.get(index)
            if error is None or (write.kind is Kind.DELETE and error.code == rpc_code.NOT_FOUND):
                self._reconciler.accepted(write)
                continue
            if write.kind is Kind.DELETE or error.code in _OUT_OF_STEP:
                # Carrying on could mix an old entry with new ones. Read the switch again.
                raise LinkError(f"cannot {write.kind.value} {describe_slot(write.slot)}: {error}")
            reason = f"{write.slot.table.name}: {error}"
            if error.code in _MAY_BE_FULL and (size := self._schema.sizes.get(write.slot.table)):
                reason += f"; the table has room for {size:,} entries"
            if self._reconciler.rejected(write, reason):
                self._events.write_refused(write.slot, reason)

    async def _receive(self, client: Client, digests: Digests) -> None:
        while True:
            message = await client.receive()
            match message.WhichOneof("update"):
                case "packet":
                    if (port := self._schema.packets.port_of(message.packet)) is not None:
                        self._events.frame_received(port, message.packet.payload)
                    continue
                case "digest":
                    is_ce = self._schema.digests.get(message.digest.digest_id) is p4.CE_SOURCE
                    report = self._events.ce_seen if is_ce else self._events.source_seen
                    for key in digests.take(message.digest):
                        report(key)
                case "idle_timeout_notification":
                    for entry in message.idle_timeout_notification.table_entry:
                        self._idle(self._schema.decode_key(entry))
                case "arbitration" if message.arbitration.status.code != rpc_code.OK:
                    raise LinkError(NOT_PRIMARY)
                case "error":
                    log.warning("the switch reports: %s", message.error.message)
            self.wake()

    async def _probe(self, client: Client, cookie: int) -> None:
        """Notices a switch that hangs or vanishes with the connection still open."""
        while True:
            await asyncio.sleep(PROBE_INTERVAL)
            if await client.cookie() != cookie:
                raise LinkError("its pipeline was replaced")

    def _set_fault(self, fault: str | None) -> None:
        if fault != self._fault:
            self._fault = fault
            log.log(logging.WARNING if fault else logging.INFO, "switch: %s", fault or "ready")
            self._events.switch_changed(fault)


async def _follow_port_names(client: Client, report: Callable[[PortNames | None], None]) -> None:
    while True:
        await asyncio.sleep(PROBE_INTERVAL)
        report(await ask_port_names(client.channel))


_MAY_BE_FULL = (rpc_code.UNKNOWN, rpc_code.RESOURCE_EXHAUSTED)
_OUT_OF_STEP = (rpc_code.ALREADY_EXISTS, rpc_code.NOT_FOUND)


def explain(error: BaseException, config: SwitchConfig) -> str:
    error = first_cause(error)
    if isinstance(error, LinkError):
        return str(error)
    if not isinstance(error, grpc.aio.AioRpcError):
        return f"no answer from {config.address}"
    if error.code() in NO_ANSWER:
        if _is_forbidden_socket(config.address):
            return f"no connection to {config.address}: permission denied; run as the switch's user"
        return explain_failure(config.address, config.tls, error.details() or "")
    return f"{error.details()} ({error.code().name})"


def _is_forbidden_socket(address: str) -> bool:
    if not address.startswith("unix:/"):
        return False
    path = Path(unquote(address.removeprefix("unix:")))
    try:
        path.stat()
    except OSError as error:
        return isinstance(error, PermissionError)
    return not os.access(path, os.W_OK)
