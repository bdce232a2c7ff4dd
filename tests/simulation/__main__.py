"""Runs many seeds: python -m tests.simulation --seeds 1000 --jobs 2"""

import argparse
import gc
import sys
import time
from collections import Counter
from functools import partial
from multiprocessing import Pool

from tests.simulation import network
from tests.simulation.families import FAMILIES, family_of
from tests.simulation.signalled import network as signalled

SIGNALLED = "signalled"


def simulate(seed, family):
    return signalled.simulate(seed) if family == SIGNALLED else network.simulate(seed, family)


def run(family, seed):
    started = time.process_time()
    outcome = simulate(seed, family)
    return seed, outcome.totals, outcome.failure, time.process_time() - started


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.simulation")
    parser.add_argument("--seeds", type=int, default=100, help="how many to run")
    parser.add_argument("--first", type=int, default=0, help="the first one")
    parser.add_argument("--jobs", type=int, default=1, help="processes to run them in")
    parser.add_argument("--most-failures", type=int, default=20, help="stop after this many")
    parser.add_argument("--trace", type=int, metavar="SEED", help="print all that one seed does")
    parser.add_argument(
        "--family", choices=[*FAMILIES, SIGNALLED], help="instead of each seed's own"
    )
    options = parser.parse_args()
    if options.trace is not None:
        outcome = simulate(options.trace, options.family)
        print(outcome.report())
        return bool(outcome.failure)

    gc.freeze()  # collecting would otherwise take a tenth of the time
    gc.set_threshold(50_000)
    totals, failed, cpu = Counter(), [], 0
    seeds = range(options.first, options.first + options.seeds)
    with Pool(options.jobs) as pool:
        results = pool.imap(partial(run, options.family), seeds, chunksize=5)
        for seed, counts, failure, seconds in results:
            totals.update(counts, seeds=1)
            cpu += seconds
            if failure:
                failed.append(seed)
                print(f"seed {seed}, {options.family or family_of(seed)}: {failure}", flush=True)
                if len(failed) == options.most_failures:
                    break
    for name, count in sorted(totals.items()):
        print(f"{name}: {count:,}")
    print(f"CPU per seed: {1000 * cpu / max(totals['seeds'], 1):.0f} ms")
    print(f"failed: {failed}; --trace SEED shows how" if failed else "failed: none")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
