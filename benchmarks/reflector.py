"""Our daemon and GoBGP as route reflectors, in turn, on the same UPDATEs.

The clock runs from the first octet sent until a last route, the marker, reaches a client that
asked for nothing else; or, for reflection, until every client has counted every route.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from typing import NamedTuple

from benchmarks.pe_intake import seconds_to_take_in
from benchmarks.processes import cpu_seconds, resident_bytes
from benchmarks.reflector_clients import Client, deliver
from benchmarks.reflector_daemons import Command, Reflector, gobgp, p4vpls, running
from benchmarks.reflector_results import (
    Cost,
    compare_memory,
    compare_pe,
    compare_rate,
    compare_time,
)
from benchmarks.reflector_routes import encode_updates, marker_route, network_routes
from benchmarks.result import Result
from bgp.route import Route
from bgp.wire.framing import Framer, MessageType
from bgp.wire.update import UpdateDecoder
from bmv2_env.errors import LabError

BLOCKS = 100_000
CLIENTS = 10

_SENDER, _WITNESS = "127.0.1.1", "127.0.1.2"
_CLIENTS = [f"127.0.2.{n + 1}" for n in range(CLIENTS)]


class _Load(NamedTuple):
    routes: list[Route]
    first: bytes
    """A marker, sent before the clock starts, which shows that the sessions are up."""
    timed: bytes
    """Ends with the other marker."""


def measure(share: float) -> Iterator[Result]:
    count = max(1, round(BLOCKS * share))
    routes = [marker_route(1), *network_routes(count - 1), marker_route(2)]
    load = _Load(routes, encode_updates(routes[:1]), encode_updates(routes[1:]))

    their_intake, their_table = _take_in_then_reflect(gobgp, load)
    our_intake, our_table = _take_in_then_reflect(p4vpls, load)
    yield compare_rate(count, our_intake, their_intake)
    yield compare_memory(count, our_intake, their_intake)
    as_pe = seconds_to_take_in(_SENDER, encode_updates(routes[1:-1]), count - 1)
    yield compare_pe(count, as_pe, their_intake)
    late = f"reflect them to {CLIENTS} clients that join later"
    yield compare_time(late, count, our_table, their_table)
    theirs, ours = _reflect_on_arrival(gobgp, load), _reflect_on_arrival(p4vpls, load)
    yield compare_time(f"reflect them to {CLIENTS} clients as they arrive", count, ours, theirs)


def _take_in_then_reflect(command: Command, load: _Load) -> tuple[Cost, Cost]:
    with ExitStack() as stack:
        reflector = stack.enter_context(running(command, [_SENDER, _WITNESS, *_CLIENTS]))
        [sender] = _connect(stack, reflector, [_SENDER])
        witness = stack.enter_context(closing(Client(reflector, _WITNESS, markers_only=True)))
        _establish(sender, [witness], load)
        stopwatch = _Stopwatch(reflector)
        deliver(sender, load.timed, [witness], 2)
        intake = stopwatch.read()
        _check([witness], [load.routes[0], load.routes[-1]])

        clients = _connect(stack, reflector, _CLIENTS)
        stopwatch = _Stopwatch(reflector)
        for client in clients:
            client.confirm()
        deliver(sender, b"", clients, len(load.routes))
        reflection = stopwatch.read()
        _check(clients, load.routes)
        return intake, reflection


def _reflect_on_arrival(command: Command, load: _Load) -> Cost:
    with ExitStack() as stack:
        reflector = stack.enter_context(running(command, [_SENDER, *_CLIENTS]))
        sender, *clients = _connect(stack, reflector, [_SENDER, *_CLIENTS])
        _establish(sender, clients, load)
        stopwatch = _Stopwatch(reflector)
        deliver(sender, load.timed, clients, len(load.routes))
        cost = stopwatch.read()
        _check(clients, load.routes)
        return cost


def _connect(stack: ExitStack, reflector: Reflector, addresses: Sequence[str]) -> list[Client]:
    return [stack.enter_context(closing(Client(reflector, address))) for address in addresses]


def _establish(sender: Client, clients: Sequence[Client], load: _Load) -> None:
    for client in (sender, *clients):
        client.confirm()
    deliver(sender, load.first, clients, 1)


class _Stopwatch:
    def __init__(self, reflector: Reflector) -> None:
        self._pid = reflector.process.pid
        self._cpu_before = cpu_seconds(self._pid)
        self._started = time.perf_counter()

    def read(self) -> Cost:
        seconds = time.perf_counter() - self._started
        cpu = cpu_seconds(self._pid) - self._cpu_before
        return Cost(seconds, cpu, resident_bytes(self._pid, peak=True))


def _check(clients: Sequence[Client], routes: Sequence[Route]) -> None:
    """Holds each client's count, and all that the last one got, against what was sent."""
    for client in clients:
        if client.nlri_count != len(routes):
            raise LabError(f"{client.address} got {client.nlri_count:,} of {len(routes):,} routes")
    missing = {(block.key, path.next_hop, path.route_targets) for block, path, _ in routes}
    decoder = UpdateDecoder(four_octet_as=True, internal=True)
    for kind, body in Framer().feed(bytes(clients[-1].received)):
        if kind is MessageType.UPDATE and (path := (update := decoder.decode(body)).attributes):
            missing -= {(nlri.key, path.next_hop, path.route_targets) for nlri in update.announced}
    if missing:
        raise LabError(f"{len(missing):,} routes did not reach {clients[-1].address} as they were")
