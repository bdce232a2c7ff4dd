"""Fuzzes for as long as it is told to: python -m tests.fuzz --seconds 3600"""

import argparse
import itertools
import random
import sys
import time
from collections import Counter

from tests.fuzz.case import run_case
from tests.fuzz.targets import TARGETS

PROGRAM = "python -m tests.fuzz"


def known_target(name):
    if name not in TARGETS:
        raise argparse.ArgumentTypeError(f"{name} is not one of {', '.join(TARGETS)}")
    return name


def fuzz(name, first_seed, seconds, show_counts):
    """Returns whether every seed passed. Prints only the first failure of each rule."""
    end, counts, broken = time.monotonic() + seconds, Counter(), Counter()
    for seed in itertools.count(first_seed):
        case = run_case(TARGETS[name], seed)
        counts += case.counts
        if finding := case.finding:
            if finding.rule not in broken:
                print(f"{name} breaks the rule that {finding}")
                print(f"  replay: {PROGRAM} {name} --replay {seed}", flush=True)
            broken[finding.rule] += 1
        if time.monotonic() >= end:
            break
    totals = f"{seed - first_seed + 1:,} seeds, {counts['inputs']:,} inputs"
    print(f"{name}: {totals}, {broken.total():,} failed", flush=True)
    for outcome, count in sorted(counts.items()) if show_counts else ():
        print(f"  {outcome}: {count:,}")
    return not broken


def replay(name, seed):
    case = run_case(TARGETS[name], seed)
    print(case.report())
    print(f"{name}: seed {seed} {'failed' if case.finding else 'passed'}")
    return not case.finding


def main(arguments=None):
    parser = argparse.ArgumentParser(prog=PROGRAM)
    names = f"{', '.join(TARGETS)}; all unless given"
    parser.add_argument("targets", nargs="*", type=known_target, metavar="TARGET", help=names)
    parser.add_argument("--seconds", type=float, default=60, help="shared among the targets")
    parser.add_argument("--seed", type=int, help="the first seed; random unless given")
    parser.add_argument("--replay", type=int, metavar="SEED", help="print all that one seed sends")
    parser.add_argument("--counts", action="store_true", help="print how the inputs fared")
    options = parser.parse_args(arguments)
    targets = options.targets or list(TARGETS)
    if options.replay is not None:
        passed = [replay(name, options.replay) for name in targets]
    else:
        seed = random.randrange(10**12) if options.seed is None else options.seed
        print(f"first seed: {seed}", flush=True)
        share = options.seconds / len(targets)
        passed = [fuzz(name, seed, share, options.counts) for name in targets]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
