"""The same number of LDP pseudowires, to few peers and to many. No switch or socket takes part."""

import time
from collections.abc import Iterator
from ipaddress import IPv4Address
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.carrier import circuit_of, write_config
from benchmarks.result import Result
from controller.daemon.garbage import collection_paused
from controller.daemon.preflight import preflight
from controller.daemon.protocols import Protocols
from controller.edge.edge import Edge
from controller.edge.outbox import NoAnnouncer
from controller.model.keys import PeerKey
from controller.state.model import NoStore
from ldp import Mapping, PseudowireState

PSEUDOWIRES = 4000
FEW_PEERS, MANY_PEERS = 10, 1000
MOST_RATIO = 1.25
_PER_TURN = 150


def measure(share: float) -> Iterator[Result]:
    pseudowires, many = round(PSEUDOWIRES * share), round(MANY_PEERS * share)
    with TemporaryDirectory() as name, collection_paused():
        base, seconds = (_bring_up(Path(name), pseudowires, each) for each in (FEW_PEERS, many))
    yield Result(
        "LDP planning",
        f"{pseudowires:,} pseudowires take {seconds:.2f} s of CPU with {many:,} peers: "
        f"{seconds / base:.2f} times as long as with {FEW_PEERS}",
        f"at most {MOST_RATIO} times",
        seconds / base <= MOST_RATIO,
        seconds / pseudowires,
    )


def _bring_up(directory: Path, pseudowires: int, peers: int) -> float:
    """From the start until all is written. The peers come up one by one."""
    path = write_config(directory, 0)
    service = (
        "  pw{0}: {{type: pseudowire, peer: {1}, pw_id: {0}, circuit: {{port: {2}, vlan: {3}}}}}\n"
    )
    first = IPv4Address("10.0.0.1")
    services = (
        service.format(n + 1, first + n % peers, *circuit_of(n)) for n in range(pseudowires)
    )
    path.write_text(path.read_text() + "".join(services))
    config, pipeline = preflight(path)
    start = time.process_time()
    edge = Edge(config, NoAnnouncer(), pipeline.capacity, NoStore(), 0, Protocols())
    edge.switch_changed(None, 0)
    _settle(edge)
    by_peer: dict[object, list[PeerKey]] = {}
    for key in (key for each in edge.services.values() for key in each.plan.keys):
        by_peer.setdefault(key.peer, []).append(key)
    for keys in by_peer.values():
        edge.inbox.session_changed(keys[0].peer, None)
        for key in keys:
            edge.inbox.pseudowire_changed(key, PseudowireState(Mapping(700, 5, True, 1500), True))
        _settle(edge)
    return time.process_time() - start


def _settle(edge: Edge) -> None:
    while edge.unsettled or edge.reconciler.pending:
        edge.settle(0, _PER_TURN)
        for write in edge.reconciler.next_batch(2000):
            edge.reconciler.accepted(write)
