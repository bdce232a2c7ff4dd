"""Sets what the work cost our reflector beside what it cost GoBGP, and judges it."""

from typing import NamedTuple

from benchmarks.processes import MEGABYTE
from benchmarks.result import Result


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: int


def compare_rate(count: int, ours: Cost, theirs: Cost) -> Result:
    def describe(cost: Cost) -> str:
        return f"{count / cost.seconds:,.0f}/s ({cost.seconds:.2f} s, CPU {cost.cpu_seconds:.2f} s)"

    ratio = theirs.seconds / ours.seconds
    return Result(
        "take in label blocks",
        f"{count:,} at {describe(ours)}; GoBGP {describe(theirs)}; {ratio:.2f} times its rate",
        "twice GoBGP's rate",
        ratio >= 2,
        ours.seconds / count,
    )


def compare_pe(count: int, seconds: float, theirs: Cost) -> Result:
    ratio = theirs.seconds / seconds
    figures = f"{count / seconds:,.0f}/s; {ratio:.2f} times GoBGP's rate"
    return Result("take them in as a PE", figures, "GoBGP's rate", ratio >= 1, seconds / count)


def compare_memory(count: int, ours: Cost, theirs: Cost) -> Result:
    ratio = ours.peak_bytes / theirs.peak_bytes
    return Result(
        "hold them",
        f"peak {_megabytes(ours)}; GoBGP {_megabytes(theirs)}; {ratio:.2f} times its memory",
        "half of GoBGP's memory or less",
        ratio <= 0.5,
        ours.peak_bytes / count,
    )


def compare_time(work: str, count: int, ours: Cost, theirs: Cost) -> Result:
    def describe(cost: Cost) -> str:
        return f"{cost.seconds:.2f} s (CPU {cost.cpu_seconds:.2f} s, peak {_megabytes(cost)})"

    ratio = ours.seconds / theirs.seconds
    return Result(
        work,
        f"{describe(ours)}; GoBGP {describe(theirs)}; {ratio:.2f} times its time",
        "GoBGP's time or better",
        ratio <= 1,
        ours.seconds / count,
    )


def _megabytes(cost: Cost) -> str:
    return f"{cost.peak_bytes / MEGABYTE:.0f} MB"
