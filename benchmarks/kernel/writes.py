"""Table writes, against bmv2 on the same requests."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from statistics import median

from benchmarks.kernel.contest import Contest, Ratio
from benchmarks.kernel.entries import Entries, compile_entries
from benchmarks.kernel.forwarding import tagged_services
from benchmarks.kernel.network import HERE, ports_of
from benchmarks.kernel.row import Row
from benchmarks.kernel.switches import Programming, pipeline, program, running
from benchmarks.kernel.testbed import cabled
from bmv2_env.launch import choose_switch

ROUNDS = 3
SERVICES, MACS_PER_SERVICE = 2000, 16
LEAST_RATIO = 0.5


def writes(contest: Contest) -> Iterator[Row]:
    choose_switch("bmv2")
    count = max(1, round(SERVICES * contest.share))
    services = tagged_services(count, count * MACS_PER_SERVICE)
    entries = compile_entries(pipeline(), HERE, services)
    sides = {
        side: partial(_fill, kind, ports_of(services), entries)
        for side, kind in (("ours", contest.engine), ("peer", "bmv2"))
    }
    samples = contest.run(sides, ROUNDS).values()
    of_services, of_macs = (sum(len(each.updates) for each in requests) for requests in entries)
    total = of_services + of_macs
    ours, peer = ([total / (each.services + each.macs) for each in side] for side in samples)
    ratio = Ratio.of(ours, peer)
    for_services = Ratio.of(*([1 / each.services for each in side] for side in samples))
    for_macs = Ratio.of(*([1 / each.macs for each in side] for side in samples))
    yield Row(
        f"{total:,} table writes",
        f"{median(ours):,.0f}/s",
        f"bmv2: {median(peer):,.0f}/s",
        str(ratio),
        f"At least {LEAST_RATIO}",
        ratio.value >= LEAST_RATIO,
        f"{for_services.value:.2f} on the {of_services:,} of services, "
        f"and {for_macs.value:.2f} on the {of_macs:,} of MACs",
    )


def _fill(kind: str, ports: list[int], entries: Entries) -> Programming:
    with ExitStack() as stack:
        return program(stack.enter_context(running(kind, cabled(stack, ports), ports)), entries)
