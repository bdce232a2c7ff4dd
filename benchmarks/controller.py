"""The controller on real bmv2. The work is done by `scenario`, in a network namespace."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.carrier import MACS_PER_SERVICE, SERVICES
from benchmarks.isolation import results_of
from benchmarks.result import Result
from bmv2_env.errors import LabError
from p4src import bmv2_json
from p4src.build.bmv2 import build_bmv2
from p4src.build.tools import BuildError

PIPELINE = Path("build/bench").absolute()


def measure(share: float) -> Iterator[Result]:
    _build_pipeline()
    return results_of("benchmarks.scenario", share, PIPELINE)


def _build_pipeline() -> None:
    """The one that ships has fewer MACs."""
    built = PIPELINE / bmv2_json().name
    if built.exists() and built.stat().st_mtime > bmv2_json().stat().st_mtime:
        return
    print("  compiling a pipeline with room for every MAC", flush=True)
    try:
        build_bmv2(PIPELINE, [f"MACS={SERVICES * MACS_PER_SERVICE}"])
        built.touch()  # p4c's output is not written again if it is the same
    except BuildError as error:
        raise LabError(str(error)) from error
