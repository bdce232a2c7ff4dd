"""The controller on real bmv2. The work is done by `scenario`, in a network namespace."""

import json
import subprocess
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from benchmarks.carrier import MACS_PER_SERVICE, SERVICES
from benchmarks.result import Result
from bmv2_env.errors import LabError
from bmv2_env.launch import choose_switch
from bmv2_env.netns import isolated
from p4src.build.bmv2 import build_bmv2
from p4src.build.tools import BuildError

PIPELINE = Path("build/bench").absolute()


def measure(share: float) -> Iterator[Result]:
    choose_switch("bmv2")
    _build_pipeline()
    command = isolated([sys.executable, "-m", "benchmarks.scenario", str(share), str(PIPELINE)])
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        yield from (Result(*json.loads(line)) for line in process.stdout)
    if process.returncode:
        raise LabError(f"its scenario ended with status {process.returncode}")


@cache
def _build_pipeline() -> None:
    """The one that ships has fewer MACs."""
    try:
        build_bmv2(PIPELINE, [f"MACS={SERVICES * MACS_PER_SERVICE}"])
    except BuildError as error:
        raise LabError(str(error)) from error
