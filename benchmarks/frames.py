"""Frames per second through the embedded switch, against bmv2 on the same frames."""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.frame_stream import Timing
from benchmarks.result import Result
from bmv2_env.errors import LabError
from bmv2_env.launch import Switch, choose_switch
from bmv2_env.netns import isolated

FRAMES = 50_000  # in each round of each direction
MACS = 100_000
LEAST_RATIO = 0.5


def measure(share: float) -> Iterator[Result]:
    frames, macs = max(1, round(FRAMES * share)), max(2, round(MACS * share))
    of_bmv2 = _time(choose_switch("bmv2"), frames, macs)
    for direction, embedded in _time(choose_switch("embedded"), frames, macs).items():
        bmv2 = of_bmv2[direction]
        ratio = bmv2.seconds / embedded.seconds
        yield Result(
            work=f"known unicast, {direction}",
            figures=f"{frames:,} frames among {macs:,} MACs: embedded {_rate(embedded, frames)}, "
            f"bmv2 {_rate(bmv2, frames)}, a ratio of {ratio:.2f}",
            target="the embedded switch forwards at least half as many frames a second as bmv2",
            met=ratio >= LEAST_RATIO,
            unit_cost=embedded.seconds / frames,
        )


def _time(switch: Switch, frames: int, macs: int) -> dict[str, Timing]:
    rig = [sys.executable, "-m", "benchmarks.frame_rig", switch.kind, str(frames), str(macs)]
    run = subprocess.run(
        isolated(rig), cwd=Path(__file__).parent.parent, capture_output=True, text=True
    )
    if run.returncode != 0:
        raise LabError(f"with {switch}: {run.stderr.strip()}")
    return {direction: Timing(*timing) for direction, timing in json.loads(run.stdout).items()}


def _rate(timing: Timing, frames: int) -> str:
    microseconds = 1e6 * timing.switch_cpu_seconds / frames
    return f"{frames / timing.seconds:,.0f}/s ({microseconds:.0f} µs of CPU each)"
