"""What routes cost: all at once, and one at a time."""

import time
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from unittest.mock import patch

from finsy.proto import p4r

from benchmarks.carrier import REMOTE_SITES, route, write_config
from benchmarks.feeder import announcements, withdrawals
from benchmarks.result import Result
from benchmarks.rig import Rig
from controller.compiler import pipeline as p4
from controller.compiler.program import Write
from controller.daemon.preflight import preflight
from controller.edge.offline import compile_offline

CHANGES = 40
SITES = 1000
# Its label, output port, membership and encapsulation, and its replica in one flood group.
WRITES_FOR_A_SITE = 5


def _remotes(rig: Rig) -> int:
    return sum(len(service.pseudowires) for service in rig.edge.services.values())


def _have_remotes(rig: Rig, each: int) -> bool:
    last = next(reversed(rig.edge.services.values()))
    return len(last.pseudowires) == each and _remotes(rig) == each * len(rig.edge.services)


async def load(rig: Rig, updates: bytes) -> float:
    return await rig.feed(updates, lambda: _have_remotes(rig, len(REMOTE_SITES)))


def compare_cold_start(
    services: int, seconds: float, writes: list[p4r.WriteRequest], replayed: float, by_shell: float
) -> Result:
    count = sum(len(each.updates) for each in writes)
    over_replay, over_shell = seconds / replayed, count / seconds / by_shell
    return Result(
        "cold start",
        f"{services:,} services, {count:,} writes in {seconds:.2f} s: {over_replay:.1f} times "
        f"their replay ({replayed:.2f} s), and {over_shell:.0f} times as fast as p4runtime-shell "
        f"({by_shell:,.0f}/s)",
        "within 3 times the replay, and 10 times as fast as p4runtime-shell",
        over_replay <= 3 and over_shell >= 10,
        seconds / services,
    )


async def one_change(rig: Rig) -> float:
    """The median, over services that each get new labels from one PE and then the old again."""
    chosen, site = range(CHANGES // 2), REMOTE_SITES[0]
    updates = [announcements([route(n, site, generation)]) for generation in (1, 0) for n in chosen]
    return median([await rig.feed(each, lambda: True) for each in updates])


def compare_changes(among_many: float, among_few: float) -> Result:
    return Result(
        "one route change",
        f"{among_many * 1000:.1f} ms, {among_many / among_few:.2f} times the cost at 80 services",
        "within 1.5 times",
        among_many <= 1.5 * among_few,
    )


async def loss_of_a_pe(rig: Rig) -> Result:
    """Until no MAC leads to it any more. Its routes then come back, but not its MACs."""
    lost = [route(service, REMOTE_SITES[-1]) for service in range(len(rig.edge.services))]
    reconciler, messages, flooded_at = rig.edge.reconciler, withdrawals(lost), list[float]()
    accepted, macs = reconciler.all_accepted, len(rig.edge.fdb.table)

    def note(writes: Sequence[Write]) -> None:
        if any(each.slot.table is p4.DESTINATION_MAC for each in writes):
            flooded_at.append(time.monotonic())
        accepted(writes)

    with patch.object(reconciler, "all_accepted", note):
        start, left = time.monotonic(), len(REMOTE_SITES) - 1
        cleared = await rig.feed(messages, lambda: _have_remotes(rig, left))
    seconds, macs = flooded_at[-1] - start, macs - len(rig.edge.fdb.table)
    await load(rig, announcements(lost))
    return Result(
        "loss of a PE",
        f"frames to its {macs:,} MACs are flooded after {seconds:.2f} s, and all is cleared "
        f"after {cleared:.1f} s",
        "flooded within 2 s",
        seconds <= 2,
        seconds / len(lost),
    )


def one_more_site(share: float, directory: Path) -> Result:
    """With no switch, since it is the number of writes that matters."""
    sites = round(SITES * share)
    config, pipeline = preflight(write_config(directory, 1))
    *present, new = (route(0, site) for site in range(2, sites + 2))
    edge = compile_offline(config, present, pipeline.capacity).edge
    start = time.monotonic()
    edge.inbox.routes_changed(new.block.key, [new])
    edge.settle(now=1)
    seconds, writes = time.monotonic() - start, edge.reconciler.pending
    return Result(
        "one more site",
        f"in a VPLS of {sites:,}: {writes} writes, worked out in {seconds * 1000:.0f} ms",
        "writes only what changed",
        writes == WRITES_FOR_A_SITE,
    )
