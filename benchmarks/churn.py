"""Half an hour of routes and MACs that come and go, to see whether memory stays flat."""

import socket
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.carrier import REMOTE_SITES, SERVICES, all_routes, route, write_config
from benchmarks.daemon import Daemon, daemon
from benchmarks.feeder import END_OF_RIB, announcements, withdrawals
from benchmarks.isolation import report, results_of
from benchmarks.learning import customer_port, frame_from
from benchmarks.result import Result
from benchmarks.rig import bmv2, connect_customer
from bgp import Route

SECONDS = 1800
SAMPLES = 6
MAC_AGING = 10
SERVICES_PER_SECOND = 50
MACS_PER_SECOND = 500
FLAT = 1.02  # from the end of the first third to the end
_SERVICES_ON_THE_PORT = 4000


def measure(share: float) -> Iterator[Result]:
    return results_of("benchmarks.churn", share)


def _churn(pe: Daemon, customer: socket.socket, services: int, seconds: int) -> Iterator[float]:
    """Each second a PE that was never seen before joins some services, and the last one leaves.
    Another PE changes their labels, and new MACs appear, to age out later."""
    start, visitor = time.monotonic(), list[Route]()
    for second in range(1, seconds + 1):
        chosen = [(second * SERVICES_PER_SECOND + n) % services for n in range(SERVICES_PER_SECOND)]
        leaving = withdrawals(visitor)
        visitor = [route(n, REMOTE_SITES.stop, pe_number=256 + second) for n in chosen]
        lap = 1 + second * SERVICES_PER_SECOND // services
        relabelled = [route(n, REMOTE_SITES[0], generation=lap) for n in chosen]
        pe.feeder.send(leaving + announcements(visitor + relabelled))
        for number in range(second * MACS_PER_SECOND, (second + 1) * MACS_PER_SECOND):
            service = number % min(services, _SERVICES_ON_THE_PORT)
            customer.send(frame_from(service, 0x060000000000 + number))
        time.sleep(max(0, start + second - time.monotonic()))
        if second % (seconds // SAMPLES) == 0:
            yield pe.megabytes()
    pe.feeder.send(withdrawals(visitor))


def _run(share: float, directory: Path) -> Result:
    services, seconds = round(SERVICES * share), round(SECONDS * share)
    routes = all_routes(services)
    connect_customer()
    config = write_config(directory, services, mac_aging=MAC_AGING)
    with bmv2(), daemon(config) as pe, customer_port() as customer:
        pe.feeder.send(announcements(routes) + END_OF_RIB)
        before = pe.rest_with(len(routes))
        sizes = list(_churn(pe, customer, services, seconds))
        after, kept_session = pe.rest_with(len(routes)), pe.feeder.is_up
    is_flat = sizes[-1] <= FLAT * sizes[SAMPLES // 3 - 1]
    return Result(
        "churn",
        f"{', '.join(f'{size:.0f}' for size in sizes)} MB, every {seconds // SAMPLES} s, through "
        f"{3 * SERVICES_PER_SECOND * seconds:,} UPDATEs, {MACS_PER_SECOND * seconds:,} new MACs "
        f"and {after['writes'] - before['writes']:,} writes; "
        f"{after['pseudowires_up']:,} pseudowires are up at the end",
        "flat memory, and every pseudowire up at the end",
        is_flat and kept_session and after["pseudowires_up"] == len(routes),
    )


if __name__ == "__main__":
    with TemporaryDirectory(prefix="p4vpls-bench-") as scratch:
        report([_run(float(sys.argv[1]), Path(scratch))])
