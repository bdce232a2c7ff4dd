"""What red's changes cost on real bmv2, while blue is under each kind of load."""

import asyncio
import itertools
import threading
import time
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from multiprocessing import get_context
from multiprocessing.synchronize import Event
from statistics import median
from unittest.mock import patch

from benchmarks.carrier import REMOTE_SITES, route
from benchmarks.feeder import announcements
from benchmarks.learning import KNOWN, customer_port, frame_from
from benchmarks.result import Result
from benchmarks.rig import Rig
from bgp import Route
from controller.compiler import pipeline as p4
from controller.compiler.program import Slot, Write
from controller.config.service_model import VplsConfig
from controller.link.connection import UpdateError
from controller.link.p4runtime.switch import P4RuntimeConnection
from controller.model.pseudowire import MacWithdrawal

BLUE, RED = 100, 101
SLOW_WRITE = 0.02  # seconds
TRIALS, GAP = 5, 0.15
PROMPT = 0.25
CROWD = 40_000  # MACs
_BLUE_MACS, _RED_MACS = 0x06 << 40, 0x0A << 40

Load = Callable[[Rig], AbstractContextManager[object]]
_numbers = itertools.count(1)


async def measure(rig: Rig) -> AsyncIterator[Result]:
    """Call before the MAC table is filled."""
    loads: list[tuple[str, Load, bool]] = [
        ("100 UPDATEs/s, slow switch", lambda rig: _churn(rig, 100), True),
        ("500 UPDATEs/s", lambda rig: _churn(rig, 500), False),
        ("200 MAC moves/s, slow switch", _moves, True),
        (f"a flush of {CROWD:,} MACs", _flush, False),
        ("400 withdrawals of one MAC", _withdrawals, False),
        ("15,000 new sources/s", _new_sources, False),
    ]
    quiet = {is_slow: median(await _trials(rig, nullcontext, is_slow)) for is_slow in (False, True)}
    for name, load, is_slow in loads:
        if load in (_moves, _flush, _withdrawals):
            await _crowd(rig)
        worst, usual = max(await _trials(rig, load, is_slow)), quiet[is_slow]
        yield Result(
            f"red, under {name}",
            f"at worst {worst * 1000:.0f} ms; {usual * 1000:.0f} ms when quiet",
            "3 times its quiet time, or 250 ms",
            worst <= max(3 * usual, PROMPT),
        )
    await rig.until(lambda: not rig.edge.fdb.limiter.rates)
    _blue_on(rig, ())
    await rig.until(lambda: not rig.edge.is_learning)


async def _trials(rig: Rig, load: Load, is_slow: bool) -> list[float]:
    """The seconds that each change of a label, and each move of a host, takes."""
    seconds = []
    with _slow_switch() if is_slow else nullcontext(), load(rig):
        for _ in range(TRIALS):
            seconds += [await _change_a_label(rig), await _move_a_host(rig)]
            await asyncio.sleep(GAP)
    await rig.feed(announcements([route(RED, 2), *_blue_routes(0)]), lambda: True)
    return seconds


async def _change_a_label(rig: Rig) -> float:
    service, new = rig.edge.services[f"vpn{RED}"], route(RED, 2, 1 + next(_numbers) % 7)
    start, held = time.monotonic(), rig.edge.held
    rig.feeder.send(announcements([new]))
    await _until(
        lambda: (
            (first := service.pseudowires[0]).out_label == new.block.base
            and service.is_programmed(first.key, held)
        )
    )
    return time.monotonic() - start


async def _move_a_host(rig: Rig) -> float:
    """From behind a pseudowire to the circuit, on which a real frame tells of it."""
    vsi, (circuit, remote, *_) = _ids(rig, RED)
    slot = p4.DESTINATION_MAC(vsi, 0, mac := _RED_MACS + next(_numbers))
    rig.sources_seen([(vsi, 0, mac, remote)])
    rig.wake()
    await _until(lambda: _leads_to(rig, slot, remote))
    with customer_port() as customer:
        start = time.monotonic()
        while not _leads_to(rig, slot, circuit):  # a host goes on sending
            customer.send(frame_from(RED, mac))
            await asyncio.sleep(0.002)
    return time.monotonic() - start


def _leads_to(rig: Rig, slot: Slot, logical_port: int) -> bool:
    return rig.edge.reconciler.held_value(slot) == p4.TO_LOGICAL_PORT(logical_port)


def _ids(rig: Rig, service: int) -> tuple[int, list[int]]:
    members = rig.edge.services[f"vpn{service}"].members
    return members.vsi_id or 0, list(members.logical_ports.values())


async def _until(condition: Callable[[], object]) -> None:
    async with asyncio.timeout(60):
        while not condition():  # noqa: ASYNC110 - no event tells
            await asyncio.sleep(0.001)


@contextmanager
def _slow_switch() -> Iterator[None]:
    write = P4RuntimeConnection.write

    async def slowly(self: P4RuntimeConnection, batch: Sequence[Write]) -> dict[int, UpdateError]:
        await asyncio.sleep(SLOW_WRITE)
        return await write(self, batch)

    with patch.object(P4RuntimeConnection, "write", slowly):
        yield


# Blue's loads.


def _blue_routes(generation: int) -> list[Route]:
    return [route(BLUE, site, generation) for site in REMOTE_SITES]


def _blue_on(rig: Rig, macs: Sequence[int]) -> None:
    vsi, (circuit, *_) = _ids(rig, BLUE)
    rig.edge.clear_macs(rig.edge.services[f"vpn{BLUE}"], None)
    for mac in macs:
        rig.edge.fdb.learn((vsi, 0, mac, circuit), rig.now())
    rig.wake()


async def _crowd(rig: Rig) -> None:
    _blue_on(rig, range(_BLUE_MACS, _BLUE_MACS + CROWD))
    await rig.until(lambda: not rig.edge.is_learning)


@contextmanager
def _repeating(rate: int, step: Callable[[int], object]) -> Iterator[None]:
    """Keeps the rate from a thread, however late the event loop is."""
    stop, start = threading.Event(), time.monotonic()

    def repeat() -> None:
        for number in itertools.count():
            if stop.wait(max(start + number / rate - time.monotonic(), 0)):
                return
            step(number)

    (thread := threading.Thread(target=repeat)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _churn(rig: Rig, rate: int) -> AbstractContextManager[None]:
    updates = [announcements([each]) for n in range(1, 8) for each in _blue_routes(n)]
    return _repeating(rate, lambda number: rig.feeder.send(updates[number % len(updates)]))


def _moves(rig: Rig) -> AbstractContextManager[None]:
    (vsi, (_, remote, *_)), loop = _ids(rig, BLUE), asyncio.get_running_loop()

    def move(number: int) -> None:
        rig.sources_seen([(vsi, 0, _BLUE_MACS + number, remote)])
        rig.wake()

    return _repeating(200, lambda number: loop.call_soon_threadsafe(move, number))


def _flush(rig: Rig) -> AbstractContextManager[None]:
    """As when their port goes down, but red's circuit is on that port too."""
    vsi, (circuit, *_) = _ids(rig, BLUE)
    asyncio.get_running_loop().call_soon(rig.edge.fdb.flush, vsi, circuit)
    rig.wake()
    return nullcontext()


def _withdrawals(rig: Rig) -> AbstractContextManager[None]:
    vsi, (circuit, *_) = _ids(rig, BLUE)
    for mac in range(_BLUE_MACS, _BLUE_MACS + 400):
        withdrawal = MacWithdrawal((mac,))
        asyncio.get_running_loop().call_soon(rig.edge.fdb.withdraw, vsi, circuit, withdrawal)
    rig.wake()
    return nullcontext()


@contextmanager
def _new_sources(rig: Rig) -> Iterator[None]:
    """Real frames to a known MAC, from another process. Blue may learn none of them."""
    vsi, ports = _ids(rig, BLUE)
    config, processes = rig.edge.services[f"vpn{BLUE}"].config, get_context("spawn")
    assert isinstance(config, VplsConfig)
    rig.sources_seen([(vsi, 0, KNOWN, ports[1])])  # so that no frame is flooded
    rig.edge.fdb.configure(vsi, replace(config, mac_limit=1), dict.fromkeys(ports))
    sender = processes.Process(
        target=_send_new_sources, args=(15_000, started := processes.Event())
    )
    sender.start()
    try:
        started.wait()
        yield
    finally:
        sender.kill()
        sender.join()
        rig.edge.fdb.configure(vsi, config, dict.fromkeys(ports))


def _send_new_sources(rate: int, started: Event) -> None:
    with customer_port() as customer:
        start = time.monotonic()
        for number in range(60 * rate):
            customer.send(frame_from(BLUE, _BLUE_MACS + 2**32 + number))
            if number % 50 == 0:
                started.set()
                time.sleep(max(start + number / rate - time.monotonic(), 0))
