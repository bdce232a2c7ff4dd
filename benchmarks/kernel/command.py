"""The kernel benchmark's options, and the order of its rows."""

import argparse
import platform
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress

from benchmarks.kernel import forwarding, start, tcp, writes
from benchmarks.kernel.contest import Contest, Held
from benchmarks.kernel.row import HEADING, Row
from bmv2_env.errors import LabError

WORK: dict[str, Callable[[Contest], Iterator[Row]]] = {
    "circuit": forwarding.circuit,
    "pseudowire": forwarding.pseudowire,
    "tcp-cards": tcp.as_on_cards,
    "tcp-wire": tcp.on_a_wire,
    "tcp-plain": tcp.without_offloads,
    "tcp-best": tcp.at_its_best,
    "flood": forwarding.flood,
    "scale": forwarding.scale,
    "cores": forwarding.cores,
    "writes": writes.writes,
    "start": start.start,
}


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("for kernel")
    group.add_argument(
        "--only", action="append", choices=WORK, help="run just this work; may be repeated"
    )
    group.add_argument("--rounds", type=int, metavar="N", help="how often each side runs")
    group.add_argument(
        "--hold", metavar="SIDE", help="compare nothing, but keep one side running for a profiler"
    )
    group.add_argument(
        "--seconds", type=float, default=Contest.hold_seconds, help="how long to hold it"
    )
    group.add_argument("--engine", choices=("kernel", "python"), default=Contest.engine)


def run(options: argparse.Namespace) -> None:
    """Work that cannot run does not keep the rest from running."""
    if options.hold and len(options.only or ()) != 1:
        raise LabError("--hold needs one --only")
    share = options.share or 1
    contest = Contest(options.engine, share, options.rounds, options.hold, options.seconds)
    linux = platform.release()
    print(f"\nThe {contest.engine} engine on Linux {linux}, at {share:.0%} of the full size")
    if not contest.hold:
        print(f"\n{HEADING}", flush=True)
    failed = []
    for name in options.only or WORK:
        try:
            with suppress(Held):
                for row in WORK[name](contest):
                    print(row, flush=True)
        except LabError as error:
            print(f"{name} could not run: {error}", file=sys.stderr)
            failed.append(name)
    if failed:
        raise LabError(f"no figures for {', '.join(failed)}")
