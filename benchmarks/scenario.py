"""One PE's life at scale. Prints each result as a line of JSON."""

import asyncio
import json
import sys
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import learning, restart, routes
from benchmarks.carrier import SERVICES, all_routes, write_config
from benchmarks.feeder import announcements
from benchmarks.replay import replay, shell_rate
from benchmarks.result import Result
from benchmarks.rig import CUSTOMER, SWITCH_PORT, bmv2, running
from bmv2_env.veth import create_pair

FEW_SERVICES = 80


def report(results: Iterable[Result]) -> None:
    for result in results:
        print(json.dumps(result), flush=True)


async def run(share: float, pipeline: Path, directory: Path) -> None:
    services, few = round(SERVICES * share), directory / "few"
    create_pair(SWITCH_PORT, CUSTOMER)
    few.mkdir()
    with bmv2():
        async with running(write_config(few, FEW_SERVICES, pipeline)) as (rig, _):
            await routes.load(rig, announcements(all_routes(FEW_SERVICES)))
            change_among_few = await routes.one_change(rig)

    path, updates = write_config(directory, services, pipeline), announcements(all_routes(services))
    with bmv2():
        async with running(path) as (rig, circuits):
            with rig.recording() as writes:
                cold_start = await routes.load(rig, updates)
            program = dict(rig.edge.reconciler.wanted)
            report([await routes.loss_of_a_pe(rig)])
            report([routes.compare_changes(await routes.one_change(rig), change_among_few)])
            burst = await learning.burst(rig, share)
            report([await learning.singles(rig)])
            mac_entries = await learning.fill(rig)
        report(await asyncio.to_thread(restart.measure, path, services, updates))

    with bmv2():
        _, replayed, macs_replayed = await replay(rig.pipeline, circuits, writes, mac_entries)
    with bmv2():
        await replay(rig.pipeline)
        by_shell = shell_rate(program)
    report([routes.compare_cold_start(services, cold_start, writes, replayed, by_shell)])
    report([learning.compare_burst(burst, mac_entries, macs_replayed)])
    report([routes.one_more_site(share, few)])


with TemporaryDirectory(prefix="p4vpls-bench-") as scratch:
    asyncio.run(run(float(sys.argv[1]), Path(sys.argv[2]), Path(scratch)))
