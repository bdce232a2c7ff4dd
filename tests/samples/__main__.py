"""Runs p4c's v1model samples on the embedded switch. Needs p4c-bm2-ss on PATH."""

import argparse
import shutil
import sys
from collections import Counter
from pathlib import Path

from tests.samples.compiling import compiled, find_samples
from tests.samples.running import ENGINES, Result, Verdict, run_sample
from tests.unit.embedded.programs.build import COMPILER

CACHE = Path(__file__).parents[2] / "build" / "samples"


def run_samples(sources, cache, open_device):
    """Prints each result that has a cause, and returns how many had each verdict."""
    verdicts = Counter()
    for source in sources:
        config, script = compiled(source, cache), source.with_suffix(".stf")
        result = Result(Verdict.NOT_COMPILED)
        if config is not None:
            text = script.read_text() if script.exists() else None
            result = run_sample(config, text, open_device)
        if result.cause:
            print(f"{source.stem}: {result.verdict.value}: {result.cause}", flush=True)
        verdicts[result.verdict] += 1
    return verdicts


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.samples", description=__doc__)
    parser.add_argument("checkout", type=Path, help="the sources of p4c")
    parser.add_argument("names", nargs="*", help="only the samples whose names hold one of these")
    parser.add_argument("--cache", type=Path, default=CACHE, help="where p4c's output is kept")
    parser.add_argument("--engine", choices=ENGINES, default="python")
    options = parser.parse_args()
    if not shutil.which(COMPILER):
        return f"{COMPILER} is not on PATH"
    sources = [
        source
        for source in find_samples(options.checkout)
        if any(name in source.name for name in options.names or [""])
    ]
    if not sources:
        return f"{options.checkout} holds no such sample"
    verdicts = run_samples(sources, options.cache, ENGINES[options.engine])
    for verdict in Verdict:
        print(f"{verdicts[verdict]:4} {verdict.value}")
    return 1 if verdicts[Verdict.FAILED] else 0


if __name__ == "__main__":
    sys.exit(main())
